#define VECTOR {{ c.vectors.shape[1] }}

{{ table("support_vectors", c.vectors) }}
/* Each vector's terms follow those of the vector before it. */
{{ table("term_counts", c.counts) }}
{{ table("term_machines", c.machines) }}
{{ table("term_coefficients", c.coefficients) }}
{{ table("machine_biases", c.bias) }}

static float kernel(const float *x, const float *vector)
{
{% if c.degree %}
    float base = dot(x, vector, VECTOR), value = base;
    for (int power = 1; power < {{ c.degree }}; power++)
        value *= base;
    return value;
{% else %}
    float squares = 0.0f;
    for (long i = 0; i < VECTOR; i++)
        squares += (x[i] - vector[i]) * (x[i] - vector[i]);
    return expf(-{{ c.gamma | real }} * squares);
{% endif %}
}

/* Binary support vector machines, which share their vectors. */
static int classify(State *s, float *x)
{
{% if c.last_input %}
    /* The root of the kernel's constant, as one more input, adds it to every dot product. */
    memcpy(s->lengthened, x, INPUTS * sizeof *x);
    x = s->lengthened;
    x[INPUTS] = {{ c.last_input | real }};
{% endif %}
{% if c.normalised %}
    normalise(x, VECTOR);
{% endif %}
    memcpy(s->decisions, machine_biases, sizeof s->decisions);
    for (long vector = 0, term = 0; vector < {{ c.counts.size }}; vector++) {
        float value = kernel(x, support_vectors + vector * VECTOR);
        for (long end = term + term_counts[vector]; term < end; term++)
            s->decisions[term_machines[term]] += term_coefficients[term] * value;
    }
    return {{ "vote_in_pairs(s->decisions, s->scores)" if c.pairs else "best_class(s->decisions)" }};
}
