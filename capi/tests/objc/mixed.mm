// Exceptions and blocks between Objective-C and C++. It uses none of C++'s headers, which a cross
// compiler may lack.
#include "counted.h"

namespace std {
int uncaught_exceptions() noexcept;
}

static int values;
static bool copies_fail;

struct Value {
  int number;
  Value(int number = 0) : number(number) { values++; }
  Value(const Value &other) : number(other.number) {
    if (copies_fail) throw 9;
    values++;
  }
  virtual ~Value() { values--; }
};

__attribute__((noinline)) static void throw_object() {
  Value local;
  @throw AUTORELEASE([Counted new]);
}

__attribute__((noinline)) static void throw_value() { throw Value(5); }

// A function that names no class of Objective-C gets C++'s own personality.
__attribute__((noinline)) static void only_cpp(void (*work)()) {
  try { work(); }
  catch (int) { abort(); }
  catch (Value *) { abort(); }
  catch (const Value &) { abort(); }
  catch (...) { LOG("cpp"); throw; }
}

static void exceptions() {
  try { only_cpp(throw_object); } catch (Counted *object) { CHECK([object class] == [Counted class] && !values); }
  try { throw_object(); } catch (id object) { LOG(object_getClassName(object)); }
  @try { throw AUTORELEASE([Counted new]); } @catch (Counted *object) { LOG("thrown"); }
  @try { throw_value(); } @catch (id object) { abort(); } @catch (...) { CHECK(values == 1); LOG("any"); }
  try {
    @try { throw_value(); } @catch (NSObject *object) { abort(); } @finally { LOG("finally"); }
  } catch (id object) { abort(); } catch (const Value &value) { CHECK(value.number == 5); }
  @try {
    @try { throw_object(); } @catch (id outer) {
      try { throw_value(); } catch (Value &) {
        try { throw_object(); } catch (...) { LOG("nested"); }
      }
      throw;
    }
  } @catch (Counted *object) { LOG("again"); }
  try {
    @synchronized([Counted class]) { throw 3; }
  } catch (int) { CHECK(objc_sync_exit([Counted class]) == OBJC_SYNC_NOT_OWNING_THREAD_ERROR); }
  CHECK_LOG("cpp Counted thrown any finally nested again ");
  CHECK(!std::uncaught_exceptions());
}

static void blocks() {
  Value constant(2);
  __block Value shared(3);
  id copy = [^{ return constant.number + shared.number++; } copy];
  CHECK(((int (^)())copy)() == 5 && shared.number == 4);
  RELEASE(copy);

  __block Value stuck(6);
  __unsafe_unretained int (^block)() = ^{ return stuck.number; };
  copies_fail = true;
  try { _Block_copy((__bridge void *)block), abort(); } catch (int) { CHECK(block() == 6); }
  copies_fail = false;
}

@interface Holder : NSObject {
  Value value;
}
@end
@implementation Holder
@end

#if !__has_feature(objc_arc)
static void members() {
  void *memory = calloc(1, class_getInstanceSize([Holder class]));
  id placed = objc_constructInstance([Holder class], memory), made = [Holder new];
  CHECK(values == 2 && objc_destructInstance(placed) == memory && objc_destructInstance(made) == made && !values);
  free(memory), [made release];
}
#else
static void members() {}
#endif

int main() {
  @autoreleasepool { exceptions(), blocks(), members(); }
  CHECK(!living && !values);
  puts("ok");
}
