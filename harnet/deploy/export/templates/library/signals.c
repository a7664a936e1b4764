/* A signal is flat if its standard deviation is below this share of its mean. */
#define FLAT {{ FLAT | real }}

/* What the scratch space holds of the loaded signal. */
enum { NOTHING, SORTED, SPECTRUM, MAGNITUDES, AUTOCORRELATION };

/* Split the signal into its mean and deviations. Measuring from the first sample keeps an offset out of the sums. */
static void centre(State *s)
{
    float offset = 0.0f, squares = 0.0f;
    for (long t = 0; t < WINDOW; t++)
        offset += s->signal[t] - s->signal[0];
    offset /= WINDOW;
    for (long t = 0; t < WINDOW; t++) {
        s->deviations[t] = s->signal[t] - s->signal[0] - offset;
        squares += s->deviations[t] * s->deviations[t];
    }
    s->mean = s->signal[0] + offset;
    s->variance = squares / WINDOW;
    if (sqrtf(s->variance) <= FLAT * fabsf(s->mean)) {
        s->variance = 0.0f;
        memset(s->deviations, 0, sizeof s->deviations);
    }
    s->scratch_holds = NOTHING;
}

static float length_of(float x, float y, float z)
{
    return sqrtf(x * x + y * y + z * z);
}

static float channel_mean(const State *s, int channel)
{
    float sum = 0.0f;
    for (long t = 0; t < WINDOW; t++)
        sum += s->window[t][channel] - s->window[0][channel];
    return s->window[0][channel] + sum / WINDOW;
}

static void load_channel(State *s, int channel)
{
    for (long t = 0; t < WINDOW; t++)
        s->signal[t] = s->window[t][channel];
    centre(s);
}

static void load_magnitude(State *s, int x, int y, int z)
{
    for (long t = 0; t < WINDOW; t++)
        s->signal[t] = length_of(s->window[t][x], s->window[t][y], s->window[t][z]);
    centre(s);
}

/* The direction of the mean of the channels x, y and z. */
static void mean_direction(const State *s, int x, int y, int z, float direction[3])
{
    float a = channel_mean(s, x), b = channel_mean(s, y), c = channel_mean(s, z), length = length_of(a, b, c);
    direction[0] = ratio(a, length);
    direction[1] = ratio(b, length);
    direction[2] = ratio(c, length);
}

/* The part of the sensor x, y, z along the mean of the accelerometer ax, ay, az. */
static void load_vertical(State *s, int x, int y, int z, int ax, int ay, int az)
{
    float up[3];
    mean_direction(s, ax, ay, az, up);
    for (long t = 0; t < WINDOW; t++)
        s->signal[t] = s->window[t][x] * up[0] + s->window[t][y] * up[1] + s->window[t][z] * up[2];
    centre(s);
}

/* The length of its part across that mean. */
static void load_horizontal(State *s, int x, int y, int z, int ax, int ay, int az)
{
    float up[3];
    mean_direction(s, ax, ay, az, up);
    for (long t = 0; t < WINDOW; t++) {
        const float *v = s->window[t];
        float along = v[x] * up[0] + v[y] * up[1] + v[z] * up[2];
        float across = length_of(v[x] - along * up[0], v[y] - along * up[1], v[z] - along * up[2]);
        s->signal[t] = across <= FLAT * fabsf(along) ? 0.0f : across;
    }
    centre(s);
}
