// An object that an ARC caller claims does not stay in the pool, and any other does.
#include "counted.h"

@interface Source : NSObject
@property id held;
@end
@implementation Source
- (id)make { return [Counted new]; }
@end

// Its caller counts by hand, as far as the runtime can tell.
__attribute__((noinline)) id make(void) { return [Counted new]; }
static void *(*volatile make_unclaimed)(void) = (void *(*)(void))make;

static void *borrowed;
__attribute__((noinline)) void *lend(void *object) { return borrowed = object; }
static id (*volatile lend_as_object)(void *) = (id(*)(void *))lend;

int main(void) {
  Source *source = [Source new];
  @autoreleasepool {
    for (int round = 0; round < 3; round++) {
      { PRECISE id made = [source make]; CHECK(living == 1); }
      make();
      source.held = make();
      { PRECISE id read = source.held; }
      source.held = nil;
      CHECK(!living);
    }
    // The same object, next returned without an autorelease, is not the pool's to give.
    { PRECISE id again = lend_as_object(make_unclaimed()); }
    { PRECISE id again = lend_as_object(borrowed); }
    CHECK(living == 1);
  }
  CHECK(!living);
  puts("ok");
}
