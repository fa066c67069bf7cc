// Lookups are cached even if malloc puts a tag in the top byte of each pointer.
#include "check.h"

// The C library's uses an instruction that qemu 7.2 gets wrong on tagged memory.
void *memset(void *start, int value, size_t count) {
  for (volatile char *byte = start; count--;) *byte++ = value;
  return start;
}

static int asked;

@interface Thing : NSObject
@end
@implementation Thing
+ (BOOL)resolveInstanceMethod:(SEL)sel {
  asked += sel == sel_registerName("missing");
  return NO;
}
@end

int main(void) {
  void *memory = malloc(1);
  CHECK((uintptr_t)memory >> 56);
  (void)[Thing new];
  for (int i = 0; i < 1000; i++) class_respondsToSelector([Thing class], sel_registerName("missing"));
  CHECK(asked == 1);
  puts("ok");
}
