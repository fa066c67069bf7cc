// @throw, @catch and @finally. It is built with C++ in the program and without.
#include "counted.h"
#include <pthread.h>
#include <semaphore.h>
#include <unistd.h>
#include <unwind.h>

@interface Special : Counted
@end
@implementation Special
@end

__attribute__((noinline)) static void throw_new(Class cls) { @throw AUTORELEASE([cls new]); }

static void matching(void) {
  Class classes[] = {[Special class], [Counted class], [NSObject class], Nil};
  for (int index = 0; index < 4; index++) {
    @try { throw_new(classes[index]); }
    @catch (Special *special) { LOG("special"); }
    @catch (Counted *counted) { LOG("counted"); }
    @catch (id other) { LOG(other ? "id" : "nil"); }
  }
  @try { @throw [Special class]; } @catch (Special *instance) { abort(); } @catch (...) { LOG("any"); }
  CHECK_LOG("special counted id nil any ");
}

static int leave_early(void) {
  @try { throw_new([Counted class]); } @catch (id caught) { return 7; } @finally { LOG("left"); }
  abort();
}

static void nesting(void) {
  @try {
    @try { throw_new([Special class]); }
    @catch (Special *first) {
      @try { throw_new([Counted class]); } @catch (id second) { CHECK(second != first); }
      @try { @throw; } @catch (id again) { CHECK(again == first); LOG("again"); }
      @throw;
    } @finally {
      @try { throw_new([Counted class]); } @catch (...) { LOG("finally"); }
    }
  } @catch (Special *last) { LOG("outer"); }
  @try {
    @try { throw_new([Special class]); } @finally { throw_new([Counted class]); }
  } @catch (Special *replaced) { abort(); } @catch (Counted *replacement) { LOG("replaced"); }
  CHECK(leave_early() == 7);
  CHECK_LOG("again finally outer replaced left ");
}

// The pool that had the object goes while it is being handled.
void *objc_autoreleasePoolPush(void);
void objc_autoreleasePoolPop(void *);
static void outliving_its_pool(void) {
  void *pool = objc_autoreleasePoolPush();
  @try { throw_new([Counted class]); } @catch (...) { objc_autoreleasePoolPop(pool); CHECK(living == 1); }
  CHECK(!living);
}

static sem_t started;

@interface Thrower : NSObject
@end
@interface Thrower (Unwritten)
- (void)resolved;
- (void)redirected;
- (void)forwarded;
@end
@implementation Thrower
+ (void)initialize {
  sem_post(&started);
  usleep(20000);
  throw_new([Counted class]);
}
+ (int)answer { return 42; }
- (double)direct:(double)value { return throw_new([Counted class]), value; }
+ (BOOL)resolveInstanceMethod:(SEL)sel { return sel == @selector(resolved) && (throw_new([Counted class]), NO); }
- (id)forwardingTargetForSelector:(SEL)sel { return sel == @selector(redirected) ? throw_new([Counted class]), self : nil; }
- (void)doesNotRecognizeSelector:(SEL)sel { throw_new([Counted class]); }
@end

#define CHECK_THROWS(...) @try { __VA_ARGS__; CHECK(!"it returned"); } @catch (Counted *expected) {}

static void *wait_for_initialize(void *unused) {
  sem_wait(&started);
  return (void *)(long)[Thrower answer];
}

static void through_the_runtime(void) {
  pthread_t thread;
  void *answer;
  sem_init(&started, 0, 0);
  pthread_create(&thread, NULL, wait_for_initialize, NULL);
  CHECK_THROWS([Thrower answer]);
  pthread_join(thread, &answer);
  CHECK(answer == (void *)42 && [Thrower answer] == 42);

  Thrower *thrower = AUTORELEASE([Thrower new]);
  for (int warm = 0; warm < 2; warm++) {
    CHECK_THROWS([thrower direct:1]);
    CHECK_THROWS([thrower resolved]);
    CHECK_THROWS([thrower redirected]);
    CHECK_THROWS([thrower forwarded]);
    CHECK_THROWS([thrower performSelector:@selector(forwarded)]);
    CHECK_THROWS(@synchronized(thrower) { throw_new([Counted class]); });
    CHECK(objc_sync_exit(thrower) == OBJC_SYNC_NOT_OWNING_THREAD_ERROR);
  }
}

static void deleted(_Unwind_Reason_Code reason, struct _Unwind_Exception *exception) { LOG("deleted"); }
__attribute__((noinline)) static void throw_foreign(void) {
  static struct _Unwind_Exception exception;
  exception = (struct _Unwind_Exception){.exception_class = 0x1234, .exception_cleanup = deleted};
  _Unwind_RaiseException(&exception);
  abort();
}

static void *exit_through_finally(void *unused) {
  @try { pthread_exit(NULL); } @catch (id object) { abort(); } @finally { LOG("exiting"); }
}

static void foreign(void) {
  @try { throw_new([Counted class]); } @catch (id outer) {
    @try {
      @try { throw_foreign(); } @catch (id object) { abort(); } @finally { LOG("finally"); }
    } @catch (...) { LOG("any"); }
  }
  pthread_t thread;
  pthread_create(&thread, NULL, exit_through_finally, NULL);
  pthread_join(thread, NULL);
  CHECK_LOG("finally any deleted exiting ");
}

static id substitute(id thrown) { return [Special class]; }
static int match_classes(Class named, id thrown) { return LOG(class_getName(named)), named == thrown; }

static void hooks(void) {
  objc_exception_preprocessor preprocessor = objc_setExceptionPreprocessor(substitute);
  objc_exception_matcher matcher = objc_setExceptionMatcher(match_classes);
  @try { @throw (id)nil; } @catch (Counted *counted) { abort(); } @catch (Special *special) { LOG("caught"); }
  CHECK_LOG("Counted Special caught ");
  CHECK(objc_setExceptionPreprocessor(preprocessor) == substitute && objc_setExceptionMatcher(NULL) == match_classes);
  CHECK(preprocessor([Special class]) == [Special class] && matcher([NSObject class], AUTORELEASE([Special new])));
}

static void last_words(id thrown) { printf("the handler got %s\n", object_getClassName(thrown)); }

int main(int count, char **arguments) {
  if (count > 1) {
    CHECK(objc_setUncaughtExceptionHandler(last_words));
    if (!strcmp(arguments[1], "nil")) throw_new(Nil);
    if (!strcmp(arguments[1], "plain")) throw_new([Special class]);
    if (!strcmp(arguments[1], "finally")) @try { throw_new([Special class]); } @finally { puts("finally"); }
    @try { throw_new([Special class]); } @catch (...) { objc_terminate(); }
  }
  void (*parts[])(void) = {matching, nesting, outliving_its_pool, through_the_runtime, foreign, hooks};
  for (size_t index = 0; index < sizeof parts / sizeof *parts; index++) {
    @autoreleasepool { parts[index](); }
    CHECK(!living);
  }
  puts("ok");
}
