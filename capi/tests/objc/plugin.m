// A plug-in for host.m.
#include "library.h"
#include <pthread.h>
#include <unistd.h>

@protocol Versioned
@property(readonly) int version;
@end

@interface Shipped (Plugin) <Versioned>
@end

static void *unwind(void *class) {
  @synchronized((id)class) { pthread_exit(NULL); }
}

#pragma clang diagnostic ignored "-Wobjc-protocol-method-implementation"
@implementation Shipped (Plugin)
+ (void)load {
  puts("load Shipped (Plugin)");
  // This runs under the dynamic linker's lock, which unwinding must not need.
  pthread_t thread;
  alarm(60);
  pthread_create(&thread, NULL, unwind, self);
  pthread_join(thread, NULL);
}
- (int)version { return 2; }
@end

@interface Plugged : Shipped
@end
@implementation Plugged
- (long)hiddenSum { return [super hiddenSum] + 100; }
@end

// The host has a class of this name too.
#ifdef HIDDEN
__attribute__((visibility("hidden")))
#endif
@interface Last : NSObject
@end
@implementation Last
@end
