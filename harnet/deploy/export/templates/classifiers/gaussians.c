{{ table("class_means", c.mean) }}
{{ table("whiteners", c.whitener) }}
{{ table("class_offsets", c.offset) }}

/* The log density of one Gaussian a class. */
static int classify(State *s, float *x)
{
    const float *whitener = whiteners, *mean = class_means;
    for (int label = 0; label < CLASSES; label++) {
        float squares = 0.0f;
        for (long i = 0; i < INPUTS; i++)
            s->apart[i] = x[i] - *mean++;
        for (long i = 0; i < INPUTS; i++) {
{% if c.shape == "diagonal" %}
            float z = s->apart[i] * *whitener++;
{% else %}
            long count = {{ "i + 1" if c.shape == "triangle" else "INPUTS" }};
            float z = dot(s->apart, whitener, count);
            whitener += count;
{% endif %}
            squares += z * z;
        }
        s->scores[label] = class_offsets[label] - 0.5f * squares;
    }
    return {{ decide }}(s->scores);
}
