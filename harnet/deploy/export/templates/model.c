/* Written by harnet; {{ prefix }}_model.h says how to use it. Do not compile it with -ffast-math, which
 * removes the tests for NaN. */
#include "{{ prefix }}_model.h"

#include <math.h>
#include <string.h>

#define CHANNELS {{ PREFIX }}_CHANNELS
#define WINDOW {{ PREFIX }}_WINDOW
#define CLASSES {{ PREFIX }}_CLASSES
#define UNKNOWN {{ PREFIX }}_UNKNOWN
#define FEATURES {{ inputs.columns | length }}
#define INPUTS {{ inputs.width }}

typedef {{ prefix }}_state State;

/* LIBRARY */

static void compute_features(State *s)
{
    float *f = s->features;
    memset(s->features, 0, sizeof s->features);
{% for loads, calls in steps %}

{% for load in loads %}
    {{ load }};
{% endfor %}
{% for place, call, name in calls %}
    f[{{ place }}] = {{ call }}; /* {{ name }} */
{% endfor %}
{% else %}
    (void)f;
{% endfor %}
}

{% if inputs.offset is not none %}
{{ table("feature_offsets", inputs.offset) }}
{{ table("feature_weights", inputs.weights) }}
{% if inputs.projects %}
{{ table("feature_biases", inputs.bias) }}
{% endif %}

{% endif %}
/* The features as the classifier takes them. */
static float *compute_inputs(State *s)
{
{% if inputs.projects %}
    for (long i = 0; i < FEATURES; i++)
        s->features[i] -= feature_offsets[i];
    dense(s->features, FEATURES, feature_weights, feature_biases, s->projected, INPUTS);
    return s->projected;
{% elif inputs.offset is not none %}
    for (long i = 0; i < FEATURES; i++)
        s->features[i] = (s->features[i] - feature_offsets[i]) * feature_weights[i];
    return s->features;
{% else %}
    return s->features;
{% endif %}
}

{% with c = classifier.values %}
{% include "classifiers/" ~ classifier.template %}
{% endwith %}

void {{ prefix }}_init(State *s)
{
    s->count = 0;
{% if model.detector %}
    s->event = s->last_event = {{ PREFIX }}_NO_EVENT;
    s->since_event = 0;
{% endif %}
}

int {{ prefix }}_push(State *s, const float sample[CHANNELS])
{
    int label = UNKNOWN;
{% if model.detector %}
    s->event = {{ PREFIX }}_NO_EVENT;
{% endif %}
    if (!all_finite(sample, CHANNELS)) {
        {{ prefix }}_init(s);
        return {{ PREFIX }}_WAITING;
    }
    if (s->count >= 0)
        memcpy(s->window[s->count], sample, sizeof s->window[0]);
    if (++s->count < WINDOW)
        return {{ PREFIX }}_WAITING;

    compute_features(s);
    if (all_finite(s->features, FEATURES)) {
        float *x = compute_inputs(s);
        if (all_finite(x, INPUTS))
            label = classify(s, x);
    }
{% if model.detector %}
    /* Windows of one event that follow each other closely are one detection. */
    if (s->last_event != {{ PREFIX }}_NO_EVENT && ++s->since_event > {{ event_windows }})
        s->last_event = {{ PREFIX }}_NO_EVENT;
    if (label != UNKNOWN && is_event[label]) {
        s->event = label == s->last_event ? {{ PREFIX }}_NO_EVENT : label;
        s->last_event = label;
        s->since_event = 0;
    }
{% endif %}
    s->count = WINDOW - {{ PREFIX }}_STEP;
{% if model.step < model.length %}
    memmove(s->window, s->window + {{ PREFIX }}_STEP, (WINDOW - {{ PREFIX }}_STEP) * sizeof s->window[0]);
{% endif %}
    return label;
}

{% if model.detector %}
int {{ prefix }}_event(const State *s)
{
    return s->event;
}

{% endif %}
const char *{{ prefix }}_label(int label)
{
    static const char *const names[] = {
{% for name in model.labels %}
        {{ name | text }},
{% endfor %}
    };
    return label >= 0 && label <= UNKNOWN ? names[label] : "";
}
