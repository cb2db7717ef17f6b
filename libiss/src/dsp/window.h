/* Spec, "Transforms": the two shapes of window. */
#ifndef ISS_WINDOW_H
#define ISS_WINDOW_H

#include <math.h>

#include "support/numbers.h"

typedef enum { SINE_WINDOW, VORBIS_WINDOW } iss_window_shape;

/* Returns the angle whose sine is a window's value, where the sine window has the angle given. */
static inline double window_angle(iss_window_shape shape, double angle) {
    return shape == VORBIS_WINDOW ? PI / 2 * sin(angle) * sin(angle) : angle;
}

#endif
