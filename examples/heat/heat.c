/* The heat equation u_t = u_xx on [0, 1] with periodic ends, by Crank and Nicolson's method.
 * Usage: heat POINTS FINAL_TIME OUTPUT.csv */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static const double PI = 3.14159265358979323846;

int main(int count, char **words) {
    if (count != 4) {
        fprintf(stderr, "usage: heat POINTS FINAL_TIME OUTPUT.csv\n");
        return 2;
    }
    int n = atoi(words[1]), steps = n;
    double dx = 1.0 / n, dt = atof(words[2]) / steps;
    double theta = 0.5, diffusivity = 1.0, r = diffusivity * dt / (dx * dx);
    double *u = malloc(n * sizeof *u), *known = malloc(n * sizeof *known);
    for (int i = 0; i < n; i++) u[i] = sin(2 * PI * i * dx);

    for (int step = 0; step < steps; step++) {
        for (int i = 0; i < n; i++)
            known[i] = u[i] + (1 - theta) * r * (u[(i + 1) % n] - 2 * u[i] + u[(i + n - 1) % n]);
        /* Gauss-Seidel sweeps solve the implicit part. */
        for (double change = 1; change > 1e-14;) {
            change = 0;
            for (int i = 0; i < n; i++) {
                double around = u[(i + 1) % n] + u[(i + n - 1) % n];
                double next = (known[i] + theta * r * around) / (1 + 2 * theta * r);
                change = fmax(change, fabs(next - u[i]));
                u[i] = next;
            }
        }
    }

    FILE *output = fopen(words[3], "w");
    if (!output) return 1;
    fprintf(output, "x,u\n");
    for (int i = 0; i < n; i++) fprintf(output, "%.17g,%.17g\n", i * dx, u[i]);
    return fclose(output) != 0;
}
