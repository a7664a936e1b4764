/* An activity classifier, written by harnet. Push samples in, and get a label whenever a window ends.
{% if model.simulated %}
 *
 * It was trained on SIMULATED data. Its labels say nothing about real recordings.
{% endif %}
 *
 * Rate:    {{ "%g" | format(model.rate) }} samples a second, evenly spaced
 * Windows: {{ model.length }} samples, one every {{ model.step }} samples
 *
 * The channels of a sample, in this order and in these units:
{% for channel in model.channels %}
 *   {{ loop.index0 }}  {{ channel.name | text }}  {{ channel.physical_unit | text if channel.physical_unit else "as in the training data" }}
{% endfor %}
 *
 * The labels:
{% for name in model.labels %}
 *   {{ loop.index0 }}  {{ name | text }}
{% endfor %}
 */
#ifndef {{ PREFIX }}_MODEL_H
#define {{ PREFIX }}_MODEL_H

#ifdef __cplusplus
extern "C" {
#endif

#define {{ PREFIX }}_RATE_HZ {{ model.rate | real }}
#define {{ PREFIX }}_CHANNELS {{ model.channels | length }}
#define {{ PREFIX }}_WINDOW {{ model.length }}
#define {{ PREFIX }}_STEP {{ model.step }}
#define {{ PREFIX }}_CLASSES {{ model.classes | length }}
/* No window ended with this sample. */
#define {{ PREFIX }}_WAITING (-1)
/* A window ended, but its samples were too large to be readings, or the classifier declined it. */
#define {{ PREFIX }}_UNKNOWN {{ PREFIX }}_CLASSES
{% if model.detector %}
#define {{ PREFIX }}_NO_EVENT (-1)
/* The log-odds from which a window is an event. A lower one catches more, with more false alarms. */
#define {{ PREFIX }}_THRESHOLD ({{ model.detector.threshold | real }})
{% endif %}

/* All the memory that the model needs. Its fields are private. */
typedef struct {
    float window[{{ PREFIX }}_WINDOW][{{ PREFIX }}_CHANNELS];
    long count; /* samples in the window; below 0 while those between two windows go by */
    float signal[{{ PREFIX }}_WINDOW], deviations[{{ PREFIX }}_WINDOW], scratch[{{ PREFIX }}_WINDOW];
    float mean, variance;
    int scratch_holds;
{% if model.detector %}
    int event, last_event;
    long since_event; /* in windows */
{% endif %}
    float features[{{ inputs.columns | length }}];
{% if inputs.projects %}
    float projected[{{ inputs.width }}];
{% endif %}
{% for name, (kind, size) in classifier.work.items() %}
    {{ kind }} {{ name }}[{{ size }}];
{% endfor %}
} {{ prefix }}_state;

/* Call it before the first sample, and again after a gap in the samples. */
void {{ prefix }}_init({{ prefix }}_state *state);

/* Take one sample. Returns a label if a window ends with it, and {{ PREFIX }}_WAITING if not.
 * A sample with a NaN or an infinity is a gap: the next window starts after it. */
int {{ prefix }}_push({{ prefix }}_state *state, const float sample[{{ PREFIX }}_CHANNELS]);

{% if model.detector %}
/* The label of the event that the last sample raised, or {{ PREFIX }}_NO_EVENT. An event is raised once. */
int {{ prefix }}_event(const {{ prefix }}_state *state);

{% endif %}
/* A label's name in UTF-8, or "" for a number that is no label. */
const char *{{ prefix }}_label(int label);

#ifdef __cplusplus
}
#endif

#endif
