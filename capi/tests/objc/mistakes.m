// Each argument names a mistake to make.
#include "check.h"
#include <pthread.h>
#include <unistd.h>

@interface Known : NSObject
- (void)fly;
+ (void)fly;
@end
#pragma clang diagnostic ignored "-Wincomplete-implementation"
@implementation Known
@end

@interface Endless : NSObject
@end
@implementation Endless
- (id)forwardingTargetForSelector:(SEL)sel { return [Endless new]; }
@end

@interface Recursive : NSObject
@end
@implementation Recursive
- (id)forwardingTargetForSelector:(SEL)sel { return [(Known *)self fly], nil; }
@end

OBJC_ROOT_CLASS
@interface Bare
@end
@implementation Bare
@end

__attribute__((weak_import))
@interface Optional : NSObject
@end
@interface OnOptional : Optional
@end
@implementation OnOptional
+ (id)new { return [super new]; }
@end

MINOBJC_RUST_CLASS(Unwritten);
@interface Unwritten : NSObject
@end
@interface OnRust : Unwritten
@end
@implementation OnRust
@end

// As a thread that is waiting for input does.
static void *hold_stdin(void *unused) {
  flockfile(stdin);
  return pause(), NULL;
}

int main(int count, char **arguments) {
  CHECK(![OnOptional class] && ![OnRust new] && !objc_getClass("OnRust"));
  puts("before");
  if (!strcmp(arguments[1], "instance")) [[Known new] fly];
  if (!strcmp(arguments[1], "class")) [Known fly];
  if (!strcmp(arguments[1], "root")) [class_createInstance(objc_getClass("Bare"), 0) fly];
  if (!strcmp(arguments[1], "endless")) [(Known *)[Endless new] fly];
  if (!strcmp(arguments[1], "recursive")) [(Known *)[Recursive new] fly];
  if (!strcmp(arguments[1], "reading")) {
    pthread_t thread;
    pthread_create(&thread, NULL, hold_stdin, NULL);
    while (!ftrylockfile(stdin)) funlockfile(stdin), usleep(1000);
    alarm(20);
    [[Known new] fly];
  }
  if (!strcmp(arguments[1], "required")) objc_getRequiredClass("Absent");
}
