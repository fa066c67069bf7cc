// Blocks in plain C.
#include "check.h"

typedef int (^Counter)(void);

static Counter global = ^{ return 1; };

static void make_pair(Counter *up, Counter *down) {
  __block int count = 10;
  Counter inner = ^{ return ++count; };
  *up = Block_copy(^{ return inner(); });
  count *= 2;
  *down = Block_copy(^{ return --count; });
}

int main(void) {
  // Before any call that could set the runtime up.
  CHECK_TEXT(object_getClassName((id)global), "__NSGlobalBlock__");
  CHECK(Block_copy(global) == global && !Block_copy((Counter)NULL));
  Block_release(global), Block_release(NULL);

  Counter up, down;
  make_pair(&up, &down);
  CHECK(up() == 21 && down() == 20);
  // More references than 16 bits can count.
  for (int index = 0; index < 70000; index++) CHECK(Block_copy(up) == up);
  for (int index = 0; index <= 70000; index++) Block_release(up);
  CHECK(down() == 19);
  Block_release(down);
  puts("ok");
}
