/* Set the loaded signal aside, at unit variance, as the second of a pair. The first is loaded next. */
static void keep_as_second(State *s)
{
    float scale = ratio(1.0f, sqrtf(s->variance));
    for (long t = 0; t < WINDOW; t++)
        s->scratch[t] = s->deviations[t] * scale;
}

/* The sum of first[t + lag] * second[t] at unit variance, over the window's length. */
static float correlation(const State *s, long lag)
{
    float sum = 0.0f;
    for (long t = lag < 0 ? -lag : 0; t < WINDOW && t + lag < WINDOW; t++)
        sum += s->deviations[t + lag] * s->scratch[t];
    return ratio(sum / WINDOW, sqrtf(s->variance));
}

static float cross_correlation(const State *s)
{
    float most = correlation(s, 1 - WINDOW);
    for (long lag = 2 - WINDOW; lag < WINDOW; lag++) {
        float value = correlation(s, lag);
        most = value > most ? value : most;
    }
    return most;
}

static float levels_times_steps(const float *first, const float *second)
{
    Neighbours levels = neighbours_of(first, 1.0f), steps = neighbours_of(second, -1.0f);
    float sum = 0.0f;
    for (long t = 0; t < WINDOW - 1; t++)
        sum += neighbours_at(&levels, t) * neighbours_at(&steps, t);
    return sum / (WINDOW - 1);
}

/* How far the first runs ahead of the second. */
static float lead(const State *s)
{
    return levels_times_steps(s->deviations, s->scratch) - levels_times_steps(s->scratch, s->deviations);
}
