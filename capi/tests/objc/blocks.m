// Blocks that hold objects, blocks as objects, and blocks as methods.
#include "counted.h"

typedef id (^Getter)(void);
typedef struct { long words[9]; } Large;

@interface Owner : Counted
@property(copy) Getter getter;
@end
@interface Owner (Added)
- (double)add:(int)a to:(double)b;
- (Large)large:(long)last;
@end
@implementation Owner
- (void)dealloc {
  self.getter = nil;
  SUPER_DEALLOC;
}
@end

static void captures(void) {
  Getter strong, weak;
  @autoreleasepool {
    id object = [Counted new];
    __weak id observer = object;
    strong = [^{ return object; } copy], weak = [^{ return observer; } copy];
    RELEASE(object);
    CHECK(living == 1 && strong() && strong() == weak());
  }
  RELEASE(strong);
  CHECK(!living && !weak());
  RELEASE(weak);
}

static void variables(void) {
  Getter get;
  PRECISE id object = [Counted new];
  @autoreleasepool {
    __block id shared = object;
    __block __weak id observer = object;
    get = [^{ return shared == observer ? shared : nil; } copy];
    CHECK(get() == object);
  }
  RELEASE(object);
  // Only ARC has a __block variable retain its object.
  CHECK(living == __has_feature(objc_arc));
  RELEASE(get);

  __block int (^factorial)(int) = nil;
  factorial = [^(int number) { return number ? number * factorial(number - 1) : 1; } copy];
  CHECK(factorial(5) == 120);
  RELEASE(factorial);
}

static void as_objects(void) {
  __weak id observer;
  PRECISE Owner *owner = [Owner new];
  @autoreleasepool {
    id value = AUTORELEASE([Counted new]);
    owner.getter = ^{ return value; };
    id block = observer = owner.getter;
    CHECK([block isKindOfClass:objc_getClass("NSBlock")] && [block respondsToSelector:@selector(copy)]);
    CHECK_TEXT(object_getClassName(block), "__NSMallocBlock__");
    CHECK(AUTORELEASE([block copy]) == block && [block isEqual:observer]);
    objc_setAssociatedObject(block, &living, AUTORELEASE([Counted new]), OBJC_ASSOCIATION_RETAIN);
    objc_setAssociatedObject(owner, &living, ^{ return value; }, OBJC_ASSOCIATION_COPY);
  }
  @autoreleasepool { CHECK(living == 3 && observer && owner.getter() == ((Getter)objc_getAssociatedObject(owner, &living))()); }
  RELEASE(owner);
  CHECK(!living && !observer);
  id global = ^{};
  observer = global;
  CHECK(observer);
}

static void as_methods(void) {
  IMP add, large;
  @autoreleasepool {
    Owner *owner = AUTORELEASE([Owner new]);
    add = imp_implementationWithBlock(^(id self, int a, double b) { return (self == owner) + a + b; });
    large = imp_implementationWithBlock(^(id self, long last) { return (Large){.words[8] = last + (self == owner)}; });
    class_addMethod([Owner class], @selector(add:to:), add, "d@:id");
    class_addMethod([Owner class], @selector(large:), large, "{?=[9q]}@:q");
    CHECK([owner add:2 to:0.5] == 3.5 && [owner large:6].words[8] == 7);
    CHECK(((double (^)(id, int, double))imp_getBlock(add))(nil, 1, 1) == 2);
  }
  CHECK(living == 1 && imp_removeBlock(large) && imp_removeBlock(add) && !living);
  CHECK(!imp_removeBlock(add) && !imp_getBlock(add) && !imp_getBlock((IMP)abort) && !imp_removeBlock(NULL));
  CHECK(!imp_implementationWithBlock(nil) && imp_implementationWithBlock(^(id self) {}) == add);
}

#if !__has_feature(objc_arc)
id objc_retainBlock(id), objc_autoreleaseReturnValue(id);

// It starts as a claim does, but is none.
__attribute__((noinline)) static void wipe(id block) { memset((void *)block, 0, sizeof(void *)); }

static void by_hand(void) {
  int number = 3;
  id on_stack = ^{ return number; }, copy = objc_retainBlock(on_stack);
  CHECK([on_stack retain] == on_stack && [on_stack autorelease] == on_stack && copy != on_stack);
  CHECK([[copy retain] retainCount] == 2);
  [copy autorelease], Block_release(copy);
  @autoreleasepool { wipe(objc_autoreleaseReturnValue(on_stack)); }
}
#else
static void by_hand(void) {}
#endif

int main(void) {
  void (*parts[])(void) = {captures, variables, as_objects, as_methods, by_hand};
  for (size_t index = 0; index < sizeof parts / sizeof *parts; index++) {
    @autoreleasepool { parts[index](); }
    CHECK(!living);
  }
  puts("ok");
}
