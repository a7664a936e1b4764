static float ratio(float numerator, float denominator)
{
    return denominator == 0.0f ? 0.0f : numerator / denominator;
}

static int all_finite(const float *x, long count)
{
    for (long i = 0; i < count; i++)
        if (!(fabsf(x[i]) <= 3.40282347e+38f))
            return 0;
    return 1;
}

static float dot(const float *a, const float *b, long count)
{
    float sum = 0.0f;
    for (long i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* out = in * weights + biases, with a row of weights for each input. */
static void dense(const float *in, long inputs, const float *weights, const float *biases, float *out, long outputs)
{
    for (long j = 0; j < outputs; j++)
        out[j] = biases[j];
    for (long i = 0; i < inputs; i++, weights += outputs)
        for (long j = 0; j < outputs; j++)
            out[j] += in[i] * weights[j];
}

/* Scale to length 1, and say whether there was a length. */
static int normalise(float *x, long count)
{
    float length = sqrtf(dot(x, x, count));
    for (long i = 0; i < count; i++)
        x[i] = ratio(x[i], length);
    return length != 0.0f;
}

static float sigmoid(float x)
{
    return 1.0f / (1.0f + expf(-x));
}

static float relu(float x)
{
    return x < 0.0f ? 0.0f : x;
}

/* Whether each class had training windows. */
{{ table("trained", trained) }}

/* The first of the classes with the highest score. */
static int best_class(const float *scores)
{
    int best = UNKNOWN;
    for (int label = 0; label < CLASSES; label++)
        if (trained[label] && scores[label] > (best == UNKNOWN ? -INFINITY : scores[best]))
            best = label;
    return best;
}

{% if model.detector %}
/* Whether each class is an event. */
{{ table("is_event", is_event) }}

/* The likeliest event if its odds against the ordinary classes reach the threshold, or else the best of those. */
static int best_label(const float *scores)
{
    int best[2] = {UNKNOWN, UNKNOWN}, top = best_class(scores);
    float weights[CLASSES], total = 0.0f, ordinary = 0.0f;
    if (top == UNKNOWN)
        return top;
    for (int label = 0; label < CLASSES; label++) {
        int *own = best + is_event[label];
        weights[label] = trained[label] ? {{ "scores[label]" if classifier.scores == "weights" else "expf(scores[label] - scores[top])" }} : 0.0f;
        total += weights[label];
        ordinary += is_event[label] ? 0.0f : weights[label];
        if (*own == UNKNOWN || weights[label] > weights[*own])
            *own = label;
    }
    return best[logf(weights[best[1]] / total + {{ LEAST_CONFIDENCE | real }}) - logf(ordinary / total + {{ LEAST_CONFIDENCE | real }}) >= {{ PREFIX }}_THRESHOLD];
}

{% endif %}
/* The class with most votes among the machines for the pairs (0, 1), (0, 2), ... */
static int vote_in_pairs(const float *decisions, float *votes)
{
    memset(votes, 0, CLASSES * sizeof *votes);
    for (int first = 0; first < CLASSES; first++)
        for (int second = first + 1; second < CLASSES; second++)
            votes[*decisions++ > 0.0f ? first : second]++;
    return best_class(votes);
}
