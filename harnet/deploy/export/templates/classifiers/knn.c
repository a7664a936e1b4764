#define NEIGHBOURS {{ c.k }}
#define WIDTH {{ c.rows.shape[1] }}

{{ table("rows", c.rows) }}
{{ table("row_labels", c.labels) }}
{% if c.emphasis is not none %}
{{ table("class_weights", c.emphasis) }}
{% endif %}

/* The distance, before its root is taken. */
static float raised_distance(const float *x, const float *row)
{
    float sum = 0.0f;
    for (long i = 0; i < WIDTH; i++) {
        float gap = fabsf(x[i] - row[i]);
{% if c.power in (1, 2, 3) %}
        sum += {{ (["gap"] * c.power | int) | join(" * ") }};
{% else %}
        sum = gap > sum ? gap : sum;
{% endif %}
    }
    return sum;
}
{% if c.angular %}

/* A unit vector, whose squared distances are twice the metric's. One without a direction points along an extra axis. */
static float *direction_of(State *s, const float *x)
{
    float *d = s->direction;
{% if c.metric == "spearman" %}
    for (long i = 0; i < INPUTS; i++) {
        d[i] = 0.0f;
        for (long j = 0; j < INPUTS; j++)
            d[i] += (float)((x[j] < x[i]) + (x[j] <= x[i]));
    }
{% else %}
    memcpy(d, x, INPUTS * sizeof *x);
{% endif %}
{% if c.metric != "cosine" %}
    float first = d[0], sum = 0.0f;
    for (long i = 0; i < INPUTS; i++)
        sum += d[i] -= first;
    for (long i = 0; i < INPUTS; i++)
        d[i] -= sum / INPUTS;
{% endif %}
    d[INPUTS] = normalise(d, INPUTS) ? 0.0f : 1.0f;
    return d;
}
{% endif %}

/* Of equally distant rows the earlier is nearer. */
static void find_neighbours(State *s, const float *x)
{
    for (long row = 0; row < {{ c.labels.size }}; row++) {
        float distance = raised_distance(x, rows + row * WIDTH);
        long place = row < NEIGHBOURS ? row : NEIGHBOURS;
        for (; place > 0 && distance < s->distances[place - 1]; place--)
            if (place < NEIGHBOURS) {
                s->distances[place] = s->distances[place - 1];
                s->neighbours[place] = s->neighbours[place - 1];
            }
        if (place < NEIGHBOURS) {
            s->distances[place] = distance;
            s->neighbours[place] = row;
        }
    }
}

/* The vote of the nearest training rows. */
static int classify(State *s, float *x)
{
    int best;
    find_neighbours(s, {{ "direction_of(s, x)" if c.angular else "x" }});
    memset(s->scores, 0, sizeof s->scores);
    for (long i = 0; i < NEIGHBOURS; i++) {
        float vote = 1.0f;
{% if c.vote_power %}
        if (s->distances[i] > s->distances[0])
            vote = powf(s->distances[0] / s->distances[i], {{ c.vote_power | real }});
{% endif %}
        s->scores[row_labels[s->neighbours[i]]] += vote;
    }
{% if c.emphasis is not none %}
    for (int label = 0; label < CLASSES; label++)
        s->scores[label] *= class_weights[label];
{% endif %}
    best = best_class(s->scores);
{% if c.ties == "nearest" %}
    for (long i = 0; best != UNKNOWN && i < NEIGHBOURS; i++)
        if (s->scores[row_labels[s->neighbours[i]]] == s->scores[best])
            return row_labels[s->neighbours[i]];
{% elif c.ties == "random" %}
    if (best != UNKNOWN) {
        /* The lot is a hash of the neighbours, as in Python. */
        long long lot = {{ c.seed }}LL * 48271, tied = 0;
        for (long i = 0; i < NEIGHBOURS; i++)
            lot += s->neighbours[i];
        lot %= {{ c.prime }}LL;
        for (int turn = 0; turn < 3; turn++)
            lot = ((lot ^ (lot >> 15)) * 1597334677 + 1) % {{ c.prime }}LL;
        for (int label = 0; label < CLASSES; label++)
            tied += s->scores[label] == s->scores[best];
        lot %= tied;
        for (int label = 0; label < CLASSES; label++)
            if (s->scores[label] == s->scores[best] && lot-- == 0)
                return label;
    }
{% endif %}
    return best;
}
