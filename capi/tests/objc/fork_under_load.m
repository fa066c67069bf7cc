// Forks while other threads keep every side table busy. Each child then uses them all.
#include "check.h"
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct { long words[4]; } Quad;

@interface Shared : NSObject
@property(retain) id value;
@property Quad quad;
@end
@implementation Shared
@end

static Shared *shared;
static id variable;
static _Atomic BOOL is_over;

static void use_tables(void) {
  @autoreleasepool {
    id own = [NSObject new], placed = objc_constructInstance([NSObject class], calloc(1, 8));
    @synchronized(own) { objc_storeWeak(&variable, own), objc_loadWeak(&variable); }
    shared.value = [placed autorelease], (void)shared.value;
    long word = (long)own;
    shared.quad = (Quad){{word, word, word, word}};
    Quad quad = shared.quad;
    CHECK(quad.words[0] == quad.words[3]);
    objc_setAssociatedObject(shared, &variable, [own autorelease], OBJC_ASSOCIATION_RETAIN);
  }
}

static void *work(void *unused) {
  for (unsigned round = 1; !is_over; round++) {
    use_tables();
    if (round % 16 == 0) usleep(1);
  }
  return NULL;
}

int main(int count, char **arguments) {
  shared = [Shared new];
  use_tables();
  pthread_t threads[3];
  for (int index = 0; index < 3; index++) pthread_create(&threads[index], NULL, work, NULL);
  for (int forks = atoi(arguments[1]), status; forks--;) {
    if (!fork()) {
      alarm(60);
      for (int round = 0; round < 4; round++) use_tables();
      _exit(0);
    }
    CHECK(wait(&status) > 0 && status == 0);
  }
  is_over = YES;
  for (int index = 0; index < 3; index++) pthread_join(threads[index], NULL);
  puts("ok");
}
