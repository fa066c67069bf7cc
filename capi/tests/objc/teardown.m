// What code that runs during an object's destruction may rely on. Each argument names a case.
#include "check.h"
#include <pthread.h>
#include <sys/mman.h>
#include <ucontext.h>
#include <unistd.h>

static char key;
static int deallocs;

// Has no -dealloc of its own, and gets a .cxx_destruct from its variable.
@interface Base : NSObject
@property id held;
@end
@implementation Base
@end

@interface Owner : Base
@end
@implementation Owner
- (void)bye { LOG("bye"); }
@end

static const char *name_of(__attribute__((objc_precise_lifetime)) id object) {
  return object_getClassName(object);
}

// Outlives its owner's variables, and still uses the owner.
@interface Watcher : NSObject
@property(unsafe_unretained) Owner *owner;
@property void (*last)(Owner *__unsafe_unretained);
@end
@implementation Watcher
- (void)dealloc { _last(_owner); }
@end

static void watch(id owner, void (*last)(Owner *__unsafe_unretained)) {
  Watcher *watcher = [Watcher new];
  watcher.owner = owner, watcher.last = last;
  objc_setAssociatedObject(owner, &key, watcher, OBJC_ASSOCIATION_RETAIN_NONATOMIC);
}

static void retain_it(Owner *__unsafe_unretained owner) { LOG(name_of(owner)); }
static void send_to_it(Owner *__unsafe_unretained owner) { [owner bye]; }
static void watch_again(Owner *__unsafe_unretained owner) { watch(owner, retain_it); }

@interface Link : NSObject {
@public
  Link *child;
  __unsafe_unretained Link *parent;
}
@end
@implementation Link
- (void)dealloc {
  int before = deallocs++;
  BOOL had_child = child != nil;
  child = nil;
  // From the 256th on, each waits its turn in a queue. Its owner's memory is still there.
  CHECK(!had_child || (deallocs > before + 1) == (before + 1 < 256));
  CHECK(!parent || !parent->child);
}
@end

static int length;

static void release_a_chain(void) {
  Link *top = nil;
  for (int n = 0; n < length; n++) {
    Link *above = [Link new];
    if ((above->child = top)) top->parent = above;
    top = above;
  }
  top = nil;
  CHECK(deallocs == length);
}

enum { GUARD = 64 << 10, STACK = 1 << 20 };

static void *run_as_a_coroutine(void *stack) {
  ucontext_t home, coroutine;
  getcontext(&coroutine);
  coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = STACK};
  coroutine.uc_link = &home;
  makecontext(&coroutine, release_a_chain, 0);
  swapcontext(&home, &coroutine);
  return NULL;
}

@interface Cancelled : NSObject
@end
@implementation Cancelled
- (void)dealloc {
  close(-1);
  LOG("whole");
}
@end

static void *cancel_in_dealloc(void *unused) {
  pthread_cancel(pthread_self());
  (void)[Cancelled new];
  pthread_testcancel();
  abort();
}

static void at_exit(void) { CHECK(deallocs == 0 && puts("ok")); }

int main(int count, char **arguments) {
  if (!strcmp(arguments[1], "retain")) {
    watch([NSObject new], retain_it);
    CHECK_LOG("NSObject ");
  } else if (!strcmp(arguments[1], "class")) {
    watch([Owner new], send_to_it);
    CHECK_LOG("bye ");
  } else if (!strcmp(arguments[1], "again")) {
    watch([NSObject new], watch_again);
    CHECK_LOG("NSObject ");
  } else if (!strcmp(arguments[1], "deep")) {
    length = atoi(arguments[2]);
    release_a_chain();
  } else if (!strcmp(arguments[1], "coroutine")) {
    // It is mapped first, so it lies above the thread's own stack.
    char *memory = mmap(NULL, GUARD + STACK, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    mprotect(memory, GUARD, PROT_NONE);
    length = atoi(arguments[2]);
    pthread_t thread;
    pthread_create(&thread, NULL, run_as_a_coroutine, memory + GUARD);
    pthread_join(thread, NULL);
  } else if (!strcmp(arguments[1], "cancel")) {
    pthread_t thread;
    pthread_create(&thread, NULL, cancel_in_dealloc, NULL);
    pthread_join(thread, NULL);
    CHECK_LOG("whole ");
  } else {
    CHECK_TEXT(arguments[1], "exit");
    atexit(at_exit);
    @autoreleasepool {
      __autoreleasing Link *pooled = [Link new];
      exit(!pooled);
    }
  }
  puts("ok");
}
