{% for layer in c.layers if layer %}
{{ table("weights_" ~ loop.index, layer.weights) }}
{{ table("biases_" ~ loop.index, layer.bias) }}
{% endfor %}

/* Dense layers. A layer that is missing here is folded into the inputs. */
static int classify(State *s, float *x)
{
    (void)s;
{% set made = namespace(count=0) %}
{% for layer in c.layers %}
{% if layer %}
{% set made.count = made.count + 1 %}
    dense(x, {{ layer.weights.shape[0] }}, weights_{{ made.count }}, biases_{{ made.count }}, s->layer_{{ made.count }}, {{ layer.bias.size }});
    x = s->layer_{{ made.count }};
{% endif %}
{% if not loop.last %}
    for (long i = 0; i < {{ layer.bias.size if layer else "INPUTS" }}; i++)
        x[i] = {{ c.activation }}(x[i]);
{% endif %}
{% endfor %}
{% if c.pairs %}
    return vote_in_pairs(x, s->scores);
{% elif c.reject_above is not none %}
    int best = best_class(x);
    float total = 0.0f, squares = 0.0f;
    if (best == UNKNOWN)
        return best;
{% if c.softmax %}
    for (int label = 0; label < CLASSES; label++)
        total += s->scores[label] = expf(x[label] - x[best]);
{% else %}
    for (int label = 0; label < CLASSES; label++)
        s->scores[label] = sigmoid(x[label]);
    total = 1.0f;
{% endif %}
    for (int label = 0; label < CLASSES; label++) {
        float miss = trained[label] * s->scores[label] / total - (label == best);
        squares += miss * miss;
    }
    return squares / 2.0f > {{ c.reject_above | real }} ? UNKNOWN : best;
{% else %}
    return {{ decide }}(x);
{% endif %}
}
