/* Reads samples from standard input and prints a label a window, one a line.
{% if model.detector %}
 * Events go to standard error as they are raised.
{% endif %}
 *
 *     cc -O2 example.c {{ prefix }}_model.c -lm -o example
 *     ./example < samples.csv
 *
 * A line is one sample: {{ model.channels | length }} numbers between commas, as {{ prefix }}_model.h lists them. There is no header.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "{{ prefix }}_model.h"

#define BLANKS " \t\r\n"

static int read_sample(const char *line, float *sample)
{
    for (int channel = 0; channel < {{ PREFIX }}_CHANNELS; channel++) {
        char *end;
        if (channel > 0 && *line++ != ',')
            return 0;
        sample[channel] = strtof(line, &end);
        if (end == line)
            return 0;
        line = end + strspn(end, BLANKS);
    }
    return line[strspn(line, "," BLANKS)] == '\0';
}

/* A line break within a name would pass for another window. */
static void print_name(const char *name)
{
    for (; *name; name++)
        putchar(*name == '\n' || *name == '\r' ? ' ' : *name);
    putchar('\n');
}

int main(void)
{
    static {{ prefix }}_state state;
    static char buffer[64 * {{ PREFIX }}_CHANNELS + 256];
    float sample[{{ PREFIX }}_CHANNELS];

    {{ prefix }}_init(&state);
    for (long number = 1; fgets(buffer, sizeof buffer, stdin); number++) {
        const char *line = buffer + (strncmp(buffer, "\357\273\277", 3) ? 0 : 3); /* a byte-order mark */
        int whole = strchr(line, '\n') || feof(stdin), label;
        if (whole && line[strspn(line, "," BLANKS)] == '\0')
            continue;
        if (!whole || !read_sample(line, sample)) {
            fprintf(stderr, "Line %ld is not %d numbers between commas. There must be no header.\n", number,
                    {{ PREFIX }}_CHANNELS);
            return 2;
        }
        label = {{ prefix }}_push(&state, sample);
{% if model.detector %}
        if ({{ prefix }}_event(&state) != {{ PREFIX }}_NO_EVENT)
            fprintf(stderr, "event at line %ld: %s\n", number, {{ prefix }}_label({{ prefix }}_event(&state)));
{% endif %}
        if (label != {{ PREFIX }}_WAITING)
            print_name({{ prefix }}_label(label));
    }
    return 0;
}
