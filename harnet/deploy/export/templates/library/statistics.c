/* The loaded signal in rising order, by Shell's method. */
static const float *sorted(State *s)
{
    float *v = s->scratch;
    if (s->scratch_holds == SORTED)
        return v;
    memcpy(v, s->signal, sizeof s->signal);
    for (long gap = WINDOW / 3 + 1;; gap = gap / 3 + (gap > 1)) {
        for (long i = gap; i < WINDOW; i++) {
            float value = v[i];
            long j = i;
            for (; j >= gap && v[j - gap] > value; j -= gap)
                v[j] = v[j - gap];
            v[j] = value;
        }
        if (gap == 1)
            break;
    }
    s->scratch_holds = SORTED;
    return v;
}

/* The value that lies this fraction of the way from the sample of this rank to the next. */
static float quantile(State *s, long rank, float fraction)
{
    const float *v = sorted(s);
    return fraction == 0.0f ? v[rank] : v[rank] + (v[rank + 1] - v[rank]) * fraction;
}

static float quantile_range(State *s, long low, float low_fraction, long high, float high_fraction)
{
    float lower = quantile(s, low, low_fraction);
    return quantile(s, high, high_fraction) - lower;
}

static float minimum(const State *s)
{
    float least = s->signal[0];
    for (long t = 1; t < WINDOW; t++)
        least = s->signal[t] < least ? s->signal[t] : least;
    return least;
}

static float maximum(const State *s)
{
    float most = s->signal[0];
    for (long t = 1; t < WINDOW; t++)
        most = s->signal[t] > most ? s->signal[t] : most;
    return most;
}

/* The skewness for order 3, and the kurtosis for order 4. */
static float moment(const State *s, int order)
{
    float scale = ratio(1.0f, sqrtf(s->variance)), sum = 0.0f;
    for (long t = 0; t < WINDOW; t++) {
        float z = s->deviations[t] * scale;
        sum += z * z * (order == 3 ? z : z * z);
    }
    return sum / WINDOW;
}

static float autocovariance(const State *s, long lag)
{
    float sum = 0.0f;
    for (long t = lag; t < WINDOW; t++)
        sum += s->deviations[t] * s->deviations[t - lag];
    return sum / (float)(WINDOW - lag);
}

static float variation(const State *s)
{
    float deviation = sqrtf(s->variance);
    return fabsf(s->mean) > FLAT * deviation ? deviation / s->mean : 0.0f;
}

static float crossings(State *s, long rank, float fraction)
{
    float level = quantile(s, rank, fraction), count = 0.0f;
    for (long t = 1; t < WINDOW; t++) {
        float before = s->signal[t - 1], now = s->signal[t];
        if ((before < level && now > level) || (before > level && now < level))
            count++;
    }
    return count;
}

/* How often a rise is followed by a fall, with or without a plateau between them. */
static float peak_count(const State *s)
{
    float count = 0.0f;
    int rose = 0;
    for (long t = 1; t < WINDOW; t++) {
        if (rose && s->signal[t] < s->signal[t - 1])
            count++;
        if (s->signal[t] != s->signal[t - 1])
            rose = s->signal[t] > s->signal[t - 1];
    }
    return count;
}

static float sum_of_squares(const State *s)
{
    return WINDOW * (s->variance + s->mean * s->mean);
}

static float trapezoid_sum(const State *s)
{
    return WINDOW * s->mean - (s->signal[0] + s->signal[WINDOW - 1]) / 2.0f;
}

/* The angle between the mean of three channels and the plane across the first. */
static float inclination(const State *s, int along, int first_across, int second_across)
{
    float across = length_of(channel_mean(s, first_across), channel_mean(s, second_across), 0.0f);
    return atan2f(channel_mean(s, along), across);
}

static float magnitude_area(const State *s, int x, int y, int z)
{
    float sum = 0.0f;
    for (long t = 0; t < WINDOW; t++)
        sum += fabsf(s->window[t][x]) + fabsf(s->window[t][y]) + fabsf(s->window[t][z]);
    return sum / WINDOW;
}

/* The logarithm of a power of the loaded signal, held above its rounding. */
static float log_power(const State *s, float power)
{
    return logf(power + {{ RELATIVE_FLOOR | real }} * (s->variance + s->mean * s->mean) + {{ FLOOR | real }});
}

/* The same of the squared distance between two quantiles. */
static float log_spread(State *s, long low, float low_fraction, long high, float high_fraction)
{
    float range = quantile_range(s, low, low_fraction, high, high_fraction);
    return log_power(s, range * range);
}

/* The series v[t + 1] + sign * v[t], standardised: steps for a sign of -1, and levels for 1. */
typedef struct {
    const float *v;
    float sign, mean, scale;
} Neighbours;

static float neighbours_at(const Neighbours *n, long t)
{
    return (n->v[t + 1] + n->sign * n->v[t] - n->mean) * n->scale;
}

static Neighbours neighbours_of(const float *v, float sign)
{
    Neighbours n = {v, sign, v[1] + sign * v[0], 1.0f};
    float sum = 0.0f, squares = 0.0f, deviation;
    for (long t = 0; t < WINDOW - 1; t++)
        sum += neighbours_at(&n, t);
    n.mean += sum / (WINDOW - 1);
    for (long t = 0; t < WINDOW - 1; t++)
        squares += neighbours_at(&n, t) * neighbours_at(&n, t);
    deviation = sqrtf(squares / (WINDOW - 1));
    n.scale = deviation > FLAT * fabsf(n.mean) ? 1.0f / deviation : 0.0f;
    return n;
}

static float step_moment(const State *s, int order)
{
    Neighbours steps = neighbours_of(s->signal, -1.0f);
    float sum = 0.0f;
    for (long t = 0; t < WINDOW - 1; t++) {
        float z = neighbours_at(&steps, t);
        sum += z * z * (order == 3 ? z : z * z);
    }
    return sum / (WINDOW - 1);
}

static float squared_mean_step(const State *s)
{
    float sum = 0.0f;
    for (long t = 1; t < WINDOW; t++)
        sum += fabsf(s->signal[t] - s->signal[t - 1]);
    sum /= WINDOW - 1;
    return sum * sum;
}

/* The mean of a part of the loaded signal, less that of the whole. */
static float part_mean(const State *s, long start, long end)
{
    float sum = 0.0f;
    for (long t = start; t < end; t++)
        sum += s->deviations[t];
    return sum / (float)(end - start);
}

/* Its mean square, as a proportion of the whole's variance. */
static float part_power(const State *s, long start, long end)
{
    return ratio(dot(s->deviations + start, s->deviations + start, end - start) / (float)(end - start), s->variance);
}
