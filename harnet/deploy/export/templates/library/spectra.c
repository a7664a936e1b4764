#define BINS (WINDOW / 2 + 1)

{{ table("cosines", cosines) }}

{{ table("sines", sines) }}

/* The squared magnitudes of the one-sided DFT, without DC. A bin that holds only rounding is empty. */
static void transform(State *s)
{
    float total = 0.0f;
    s->scratch[0] = 0.0f;
    for (long bin = 1; bin < BINS; bin++) {
        float real = 0.0f, imaginary = 0.0f;
        for (long t = 0, angle = 0; t < WINDOW; t++) {
            real += s->deviations[t] * cosines[angle];
            imaginary += s->deviations[t] * sines[angle];
            angle += bin;
            if (angle >= WINDOW)
                angle -= WINDOW;
        }
        s->scratch[bin] = real * real + imaginary * imaginary;
        total += s->scratch[bin];
    }
    for (long bin = 1; bin < BINS; bin++)
        if (s->scratch[bin] < {{ EMPTY | real }} * total)
            s->scratch[bin] = 0.0f;
}

/* Each frequency's part of the variance. */
static const float *spectrum(State *s)
{
    if (s->scratch_holds != SPECTRUM) {
        transform(s);
        for (long bin = 1; bin < BINS; bin++)
            s->scratch[bin] *= (2 * bin < WINDOW ? 2.0f : 1.0f) / WINDOW / WINDOW;
        s->scratch_holds = SPECTRUM;
    }
    return s->scratch;
}

/* The DFT's magnitudes, DC included. */
static const float *magnitudes(State *s)
{
    if (s->scratch_holds != MAGNITUDES) {
        transform(s);
        for (long bin = 1; bin < BINS; bin++)
            s->scratch[bin] = sqrtf(s->scratch[bin]);
        s->scratch[0] = fabsf(s->mean) * WINDOW;
        s->scratch_holds = MAGNITUDES;
    }
    return s->scratch;
}

static float band_power(State *s, long first, long end)
{
    const float *power = spectrum(s);
    float sum = 0.0f;
    for (long bin = first; bin < end; bin++)
        sum += power[bin];
    return sum;
}

static int is_local_maximum(const float *v, long at, long count)
{
    return (at == 0 || v[at] > v[at - 1]) && (at == count - 1 || v[at] >= v[at + 1]);
}

/* The bin of the peak of this rank, from 0, or -1 once they run out. Of equals the lower bin comes first. */
static long find_peak(const float *v, int rank, int local)
{
    long last = -1;
    for (; rank >= 0; rank--) {
        long best = -1;
        for (long bin = 0; bin < BINS; bin++) {
            int taken = last >= 0 && (v[bin] > v[last] || (v[bin] == v[last] && bin <= last));
            if (!taken && v[bin] > (best < 0 ? 0.0f : v[best]) && (!local || is_local_maximum(v, bin, BINS)))
                best = bin;
        }
        if (best < 0)
            return -1;
        last = best;
    }
    return last;
}

static float peak_height(const float *v, int rank, int local)
{
    long bin = find_peak(v, rank, local);
    return bin < 0 ? 0.0f : v[bin];
}

static float peak_bin(const float *v, int rank, int local)
{
    long bin = find_peak(v, rank, local);
    return bin < 0 ? 0.0f : (float)bin;
}

/* The lag of the autocorrelation's peak of this rank, from 0, or 0 if there is none. */
static long autocorrelation_lag(State *s, int rank)
{
    if (s->scratch_holds != AUTOCORRELATION) {
        /* Rounded, or noise would make peaks on a level stretch. */
        for (long lag = 0; lag < WINDOW; lag++)
            s->scratch[lag] = floorf(ratio(autocovariance(s, lag), s->variance) * 1048576.0f + 0.5f);
        s->scratch_holds = AUTOCORRELATION;
    }
    for (long lag = 1; lag < WINDOW - 1; lag++)
        if (is_local_maximum(s->scratch, lag, WINDOW) && rank-- == 0)
            return lag;
    return 0;
}

static float autocorrelation_peak(State *s, int rank)
{
    long lag = autocorrelation_lag(s, rank);
    return lag ? ratio(autocovariance(s, lag), s->variance) : 0.0f;
}
