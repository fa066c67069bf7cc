// Objects whose count, or whose memory, is not the runtime's.
#include "counted.h"
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

static id variable;

// The start of a page that follows one which cannot be touched.
static void *guarded(void) {
  long page = sysconf(_SC_PAGESIZE);
  char *start = mmap(NULL, 2 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  CHECK(!mprotect(start, page, PROT_NONE));
  return start + page;
}

#define OWN_COUNT                                                                \
  -(id)retain { return extra++, self; }                                          \
  -(oneway void)release { if (--extra == -1) [self dealloc]; }                   \
  -(id)autorelease { abort(); }                                                  \
  -(BOOL)allowsWeakReference { return extra >= 0; }                              \
  -(BOOL)retainWeakReference {                                                   \
    for (int seen = extra; seen >= 0;)                                           \
      if (__c11_atomic_compare_exchange_weak(&extra, &seen, seen + 1, 5, 5)) return YES; \
    return NO;                                                                   \
  }

id objc_loadWeakRetained(id *), objc_initWeak(id *, id);

static void check_dying(id self) {
  id late;
  CHECK(!objc_loadWeakRetained(&variable) && !objc_initWeak(&late, self));
}

@interface Own : NSObject { _Atomic int extra; }
- (void)dealloc;
@end
@implementation Own
OWN_COUNT
- (void)dealloc { check_dying(self), [super dealloc]; }
@end

OBJC_ROOT_CLASS
@interface Root { Class isa; _Atomic int extra; }
- (void)dealloc;
@end
@implementation Root
OWN_COUNT
- (void)dealloc { check_dying(self), objc_destructInstance(self); }
@end

// It has the root class's counting, but not its memory.
@interface Placed : NSObject
@end
@implementation Placed
#pragma clang diagnostic ignored "-Wobjc-missing-super-calls"
- (void)dealloc { check_dying(self), objc_destructInstance(self); }
@end

static void live_and_die(id object) {
  CHECK(objc_storeWeak(&variable, object) == object && objc_loadWeakRetained(&variable) == object);
  [object release], [[object retain] release];
  id value = [Counted new];
  objc_setAssociatedObject(object, &variable, value, OBJC_ASSOCIATION_RETAIN_NONATOMIC);
  [value release];
  @synchronized(object) { CHECK(living == 1 && objc_getAssociatedObject(object, &variable) == value); }
  [object release];
  CHECK(!living && !variable);
}

static id by_hand(void *memory, Class cls) { return *(Class *)memory = cls, memory; }

static _Atomic BOOL is_over;
static void *load_until_over(void *unused) {
  while (!is_over) [objc_loadWeakRetained(&variable) release], sched_yield();
  return NULL;
}

@interface Racer : NSObject { _Atomic int extra; }
@end
@implementation Racer
OWN_COUNT
@end

int main(void) {
  live_and_die([Own new]);
  live_and_die(by_hand(guarded(), objc_getClass("Root")));
  live_and_die(by_hand(guarded(), [Placed class]));
  void *memory = guarded();
  for (int round = 0; round < 2; round++) live_and_die(objc_constructInstance([Placed class], memory));
  id blank = calloc(1, 16);
  CHECK(!object_getClass(blank) && !object_setClass(blank, [Placed class]));
  CHECK(object_setClass(blank, [NSObject class]) == [Placed class] && [[blank retain] retainCount] == 2);
  [blank release], live_and_die(blank);
  CHECK(!objc_constructInstance(Nil, memory) && !objc_constructInstance([Own class], NULL) && !objc_destructInstance(nil));

  pthread_t thread;
  pthread_create(&thread, NULL, load_until_over, NULL);
  for (int round = 0; round < 2000; round++) {
    id object = [(round % 2 ? [Racer class] : [NSObject class]) new];
    objc_storeWeak(&variable, object), [object release];
  }
  is_over = YES;
  pthread_join(thread, NULL);
  CHECK(!variable);
  puts("ok");
}
