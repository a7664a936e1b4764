/* A sensor as one signal: the length of its mean, and the variance of its axes together. */
static void load_sensor(State *s, int x, int y, int z)
{
    const int axes[3] = {x, y, z};
    float square = 0.0f, variance = 0.0f;
    for (int axis = 0; axis < 3; axis++) {
        load_channel(s, axes[axis]);
        square += s->mean * s->mean;
        variance += s->variance;
    }
    s->mean = sqrtf(square);
    s->variance = variance;
}

/* The variance and spectrum of a sensor across the mean of the accelerometer ax, ay, az. The mean is set so
 * that log_power takes its floor from the whole sensor. */
static void load_across(State *s, int x, int y, int z, int ax, int ay, int az)
{
    const int axes[3] = {x, y, z};
    float up[3], powers[BINS] = {0.0f}, variance = 0.0f, square = 0.0f;
    mean_direction(s, ax, ay, az, up);
    for (int axis = 0; axis < 3; axis++) {
        for (long t = 0; t < WINDOW; t++) {
            const float *v = s->window[t];
            s->signal[t] = v[axes[axis]] - (v[x] * up[0] + v[y] * up[1] + v[z] * up[2]) * up[axis];
            square += v[axes[axis]] * v[axes[axis]] / WINDOW;
        }
        centre(s);
        variance += s->variance;
        spectrum(s);
        for (long bin = 0; bin < BINS; bin++)
            powers[bin] += s->scratch[bin];
    }
    memcpy(s->scratch, powers, sizeof powers);
    s->variance = variance;
    s->mean = square > variance ? sqrtf(square - variance) : 0.0f;
}

/* The cosine between the means of two sensors. */
static float cosine_of_means(const State *s, int ax, int ay, int az, int bx, int by, int bz)
{
    float a[3], b[3];
    mean_direction(s, ax, ay, az, a);
    mean_direction(s, bx, by, bz, b);
    return dot(a, b, 3);
}

/* The signed volume between the directions of the means of three. */
static float volume_of_means(const State *s, int ax, int ay, int az, int bx, int by, int bz, int cx, int cy, int cz)
{
    float a[3], b[3], c[3];
    mean_direction(s, ax, ay, az, a);
    mean_direction(s, bx, by, bz, b);
    mean_direction(s, cx, cy, cz, c);
    return (a[1] * b[2] - a[2] * b[1]) * c[0] + (a[2] * b[0] - a[0] * b[2]) * c[1] + (a[0] * b[1] - a[1] * b[0]) * c[2];
}
