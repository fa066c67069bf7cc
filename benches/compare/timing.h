// Timing, for the workloads in C and Objective-C.
#include <stdio.h>
#include <time.h>

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

// Prints the nanoseconds for each of `count` operations.
#define TIME(name, count, ...)                       \
  do {                                               \
    double start = now();                            \
    __VA_ARGS__;                                     \
    printf("%s %f\n", name, (now() - start) / (count)); \
  } while (0)
