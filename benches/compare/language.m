// Exceptions and blocks, compiled by clang once for each runtime. It prints "name value" lines.
#include <stdio.h>
#include <stdlib.h>

#include "timing.h"

id class_createInstance(Class, size_t);
Class objc_getClass(const char *);
void *_Block_copy(const void *);
void _Block_release(const void *);

__attribute__((objc_root_class))
@interface Failure { Class isa; }
@end
@implementation Failure
@end

static id failure;
static long caught;

__attribute__((noinline)) static void fail(void) { @throw failure; }

__attribute__((noinline)) static void throw_and_catch(void) {
  @try { fail(); } @catch (Failure *expected) { caught++; }
}

typedef long (^Block)(void);

__attribute__((noinline)) static long copy_and_release(Block block) {
  Block copy = _Block_copy(block);
  long result = copy();
  _Block_release(copy);
  return result;
}

static long with_value(long value) { return copy_and_release(^{ return value; }); }

static long with_variable(long value) {
  __block long shared = value;
  return copy_and_release(^{ return shared++; });
}

int main(void) {
  enum { THROWS = 1 << 13, COPIES = 1 << 19 };
  failure = class_createInstance(objc_getClass("Failure"), 0);
  for (int turn = 0; turn < 3; turn++) {
    long sum = caught = 0;
    TIME("throw", THROWS, for (int n = 0; n < THROWS; n++) throw_and_catch());
    TIME("block", COPIES, for (int n = 0; n < COPIES; n++) sum += with_value(1));
    TIME("block-variable", COPIES, for (int n = 0; n < COPIES; n++) sum += with_variable(1));
    if (caught != THROWS || sum != 2 * COPIES) abort();
  }
}
