// For ThreadSanitizer. Two threads run the case that the argument names. In all but the "race" ones,
// nothing but the runtime orders them.
#include "check.h"
#include <pthread.h>
#include <stdatomic.h>

typedef struct { int *data; long padding[3]; } Handle;

@interface Box : NSObject {
@public
  int words[2];
}
@property(retain) Box *next;
@property Handle handle;
@end
@implementation Box
- (void)dealloc { words[0] = words[1] = 0, self.next = nil, [super dealloc]; }
- (int)late { return -1; }
@end

static int data;

@interface Lazy : NSObject
@end
@implementation Lazy
+ (int)read { return data; }
@end

// As a function, since clang does not instrument a method of that name.
static void initialize(void) { data = 1; }

static Box *box, *other;
static id variable;
static void (^block)(int);

// Waits, in a way that orders nothing, until the first thread has had its turn.
static atomic_int turn;
#define IN_TURN(first, second)                                             \
  if (me == 0) {                                                           \
    first;                                                                 \
    atomic_store_explicit(&turn, 1, memory_order_relaxed);                 \
  } else {                                                                 \
    while (!atomic_load_explicit(&turn, memory_order_relaxed)) sched_yield(); \
    second;                                                                \
  }

static Box *filled(void) {
  Box *made = [Box new];
  return made->words[0] = 1, made;
}

static int read_data(id self, SEL sel) { return data; }

static void define_class(void) {
  Class made = objc_allocateClassPair([Box class], "Made", 0);
  class_addMethod(made, sel_registerName("novel"), (IMP)read_data, "i@:"), class_addIvar(made, "ivar", 4, 2, "i");
  data = 1, objc_registerClassPair(made);
}

static void use_class(void) {
  Class made = objc_getClass("Made");
  CHECK(data == 1 && !strcmp(class_getName(made), "Made") && !strcmp(ivar_getName(class_getInstanceVariable(made, "ivar")), "ivar"));
  CHECK(!strcmp(method_getTypeEncoding(class_getInstanceMethod(made, sel_registerName("novel"))), "i@:"));
}

static void churn(int me) {
  for (int round = 0; round < 300; round++) @autoreleasepool {
    char name[32];
    snprintf(name, sizeof name, "Name%d_%d", me, round);
    Class made = objc_allocateClassPair([Box class], name, 0);
    class_addMethod(made, sel_registerName(name), (IMP)read_data, "i@:"), objc_registerClassPair(made), objc_disposeClassPair(made);
    free(objc_copyClassList(NULL));
    Box *own = [filled() autorelease], *read;
    objc_storeWeak(&variable, own), box.next = own;
    objc_setAssociatedObject(box, &data, own, OBJC_ASSOCIATION_RETAIN);
    CHECK(!(read = objc_loadWeak(&variable)) || read->words[0]);
    CHECK(box.next->words[0] && ((Box *)objc_getAssociatedObject(box, &data))->words[0]);
    @synchronized(box) { data++; }
    @try { @throw own; } @catch (Box *caught) {}
  }
}

static const char *wanted;
#define CASE(name) if (!strcmp(wanted, name))

static void *run(void *argument) {
  int me = argument != NULL;
  @autoreleasepool {
    CASE("synchronized") { IN_TURN(@synchronized(box) { data++; }, @synchronized(box) { data++; }) }
    CASE("property") { IN_TURN(box.next = filled(), CHECK(box.next->words[0])) }
    CASE("struct") { IN_TURN(data = 1; box.handle = (Handle){&data}, CHECK(*box.handle.data)) }
    CASE("weak") { IN_TURN(objc_storeWeak(&variable, filled()), CHECK(((Box *)objc_loadWeak(&variable))->words[0])) }
    CASE("association") {
      IN_TURN(objc_setAssociatedObject(box, &data, filled(), OBJC_ASSOCIATION_RETAIN),
              CHECK(((Box *)objc_getAssociatedObject(box, &data))->words[0]))
    }
    CASE("release") { IN_TURN(other->words[0] = 1; [other release], [other release]) }
    CASE("block") { IN_TURN(block(0); Block_release(block), Block_release(block)) }
    CASE("initialize") { IN_TURN([Lazy read], CHECK([Lazy read])) }
    CASE("method") { IN_TURN(data = 1; class_replaceMethod(object_getClass(box), @selector(late), (IMP)read_data, ""), CHECK([box late] == 1)) }
    CASE("class") { IN_TURN(define_class(), use_class()) }
    CASE("churn") churn(me);
    CASE("race") { IN_TURN(data++; [[box retain] release]; [box late], [box late]; [[box retain] release]; data++) }
    CASE("race_of_locks") { IN_TURN(@synchronized(box) { data++; }, @synchronized(other) { data++; }) }
  }
  return NULL;
}

int main(int count, char **arguments) {
  wanted = arguments[1], box = [Box new], other = [[Box new] retain];
  __block int shared = 0;
  {
    __block int captured = 0;
    block = Block_copy(Block_copy(^(int value) { captured += value + shared, (void)captured; }));
  }
  class_addMethod(objc_getMetaClass("Lazy"), @selector(initialize), initialize, "v@:");
  CHECK([box late] == -1);
  pthread_t threads[2];
  for (long index = 0; index < 2; index++) pthread_create(&threads[index], NULL, run, (void *)index);
  for (int index = 0; index < 2; index++) pthread_join(threads[index], NULL);
  puts("ok");
}
