// Clean-ups during unwinding, in a program with no C++.
#include "check.h"
#include <pthread.h>

@interface Quitter : NSObject
@end
@implementation Quitter
- (void)quit { pthread_exit(NULL); }
- (void)dealloc { LOG("dealloc"); }
@end

static void *run(void *unused) {
  __attribute__((objc_precise_lifetime)) Quitter *quitter = [Quitter new];
  @synchronized([Quitter class]) { [quitter quit]; }
  abort();
}

int main(void) {
  pthread_t thread;
  pthread_create(&thread, NULL, run, NULL);
  pthread_join(thread, NULL);
  CHECK_LOG("dealloc ");
  @synchronized([Quitter class]) { puts("ok"); }
}
