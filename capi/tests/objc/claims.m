// Code that counts by hand passes a result straight to a function that ends in a jump to a claim. That
// is no claim of the result, which must stay in the pool.
#include "counted.h"

// Under other names, so that the optimiser leaves them alone.
void *give(void *) __asm__("objc_autoreleaseReturnValue");
void *claim(void *) __asm__("objc_retainAutoreleasedReturnValue");
void *borrow(void *) __asm__("objc_unsafeClaimAutoreleasedReturnValue");

__attribute__((noinline)) void *make(void) { return give([Counted new]); }
__attribute__((noinline)) void *copy_of(id object) { return claim([object self]); }
__attribute__((noinline)) void *view_of(id object) { return borrow([object self]); }

int main(void) {
  // The linker's stubs lead elsewhere the first time.
  for (int round = 0; round < 2; round++) {
    @autoreleasepool {
      [(id)copy_of(make()) release];
      view_of(make());
      CHECK(living == 2);
    }
    CHECK(!living);
  }
  puts("ok");
}
