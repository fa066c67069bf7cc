// Watches a cache grow by casting a class to structs declared by hand, as people do to study
// Apple's runtime.
//
//   capi/minobjc-clang capi/examples/buckets.m -o buckets && ./buckets
#import <objc/NSObject.h>
#import <objc/message.h>
#include <stdio.h>

struct bucket {
#ifdef __x86_64__
  SEL sel;
  uintptr_t imp;
#else
  uintptr_t imp;
  SEL sel;
#endif
};

struct cache {
  uintptr_t bucketsAndMaybeMask;
  uint32_t maybeMask;
  uint16_t occupied;
  uint16_t flags;
};

struct class {
  struct class *isa;
  struct class *superclass;
  struct cache cache;
  uintptr_t bits;
};

static void print_cache(Class cls) {
  struct cache cache = ((__bridge struct class *)cls)->cache;
#ifdef __x86_64__
  unsigned mask = cache.maybeMask;
#else
  unsigned mask = cache.bucketsAndMaybeMask >> 48;
#endif
  struct bucket *buckets = (struct bucket *)(cache.bucketsAndMaybeMask & 0xffffffffffff);

  printf("mask=%u occupied=%u\n", mask, cache.occupied);
  for (unsigned slot = 0; slot <= mask; slot++) {
    SEL sel = buckets[slot].sel;
    if ((uintptr_t)(void *)sel > 1) {
      IMP imp = (IMP)(buckets[slot].imp ^ (uintptr_t)cls);
      BOOL agrees = imp == method_getImplementation(class_getInstanceMethod(cls, sel));
      printf("  %2u  %-6s %p%s\n", slot, sel_getName(sel), (void *)imp, agrees ? "" : " (wrong!)");
    } else {
      printf("  %2u  %s\n", slot, sel ? "(end marker)" : "-");
    }
  }
}

@interface Pupil : NSObject
@end

@implementation Pupil
- (void)read {}
- (void)write {}
- (void)count {}
- (void)draw {}
- (void)sing {}
- (void)run {}
- (void)eat {}
- (void)sleep {}
@end

int main(void) {
  // No -init, which would be the first entry.
  static Pupil *pupil;
  pupil = [Pupil alloc];
  SEL lessons[] = {@selector(read), @selector(write), @selector(count), @selector(draw),
                   @selector(sing), @selector(run),   @selector(eat),   @selector(sleep)};
  for (int lesson = 0; lesson < 8; lesson++) {
    ((void (*)(id, SEL))objc_msgSend)(pupil, lessons[lesson]);
    printf("after -[Pupil %s]\n", sel_getName(lessons[lesson]));
    print_cache(object_getClass(pupil));
  }
}
