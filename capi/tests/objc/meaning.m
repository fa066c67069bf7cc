/* What the wrapper adds must not change what a file means, in any language or dialect. */
#define _GNU_SOURCE
#include <string.h>

typedef long BOOL, IMP, uint8_t;
enum { YES, NO, nil, Nil };

int main(void) {
  char buffer[64];
  return sizeof strerror_r(0, buffer, sizeof buffer) != sizeof(char *);
}
