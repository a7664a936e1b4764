{{ table("slopes", c.slopes) }}
{{ table("class_offsets", c.offsets) }}
{% if c.bent.size %}
{{ table("bent", c.bent) }}
{{ table("bent_slopes", c.bent_slopes) }}
{% endif %}

/* A linear discriminant on compressed inputs, and on the absolute values of some. */
static int classify(State *s, float *x)
{
    for (long i = 0; i < INPUTS; i++)
        x[i] = asinhf(x[i]);
    dense(x, INPUTS, slopes, class_offsets, s->scores, CLASSES);
{% if c.bent.size %}
    for (long i = 0; i < {{ c.bent.size }}; i++)
        for (int label = 0; label < CLASSES; label++)
            s->scores[label] += fabsf(x[bent[i]]) * bent_slopes[i * CLASSES + label];
{% endif %}
    return {{ decide }}(s->scores);
}
