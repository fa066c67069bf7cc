// Subclasses a library's class, and opens and closes plugin.m while other threads send.
#include "library.h"
#include <dlfcn.h>
#include <pthread.h>
#include <stdatomic.h>

typedef struct { _Alignas(32) long value; } Aligned;

@interface Middle : Shipped {
@public
  char own;
  Aligned aligned;
}
@end
@interface Last : Middle
@end

@interface Early : NSObject
@end
@implementation Early
+ (int)one { return 1; }
@end
@implementation Early (Category)
+ (int)early { return [self one] + [Early one]; }
@end

// In the opposite order to that of their +load.
@implementation Last (Category)
+ (void)load { puts("load Last (Category)"); }
@end
@implementation Last
+ (void)load { puts("load Last"); }
@end
@implementation Middle
+ (void)load { puts("load Middle"); }
+ (void)initialize { printf("initialize %s\n", class_getName(self)); }
@end

__attribute__((constructor)) static void constructor(void) { puts("constructor"); }

static Last *object;
static atomic_int warm, is_loaded, is_closed;

static void *quit(void *unused) { pthread_exit(NULL); }

static void *send_throughout(void *unused) {
  CHECK([object version] == 1);
  warm++;
  while (!is_closed) {
    int at_least = 1 + is_loaded, version = [object version];
    CHECK(version >= at_least && version <= 2);
  }
  return NULL;
}

int main(int count, char **arguments) {
  object = [Last new];
  object->own = 9, object->aligned.value = 9;
  CHECK([object hiddenSum] == 5 && (uintptr_t)&object->aligned % 32 == 0);
  CHECK(ivar_getOffset(class_getInstanceVariable([Last class], "own")) >= 48);

  // glibc loads the unwinder on first use, which it could not do for the plug-in's +load.
  pthread_t threads[2];
  pthread_create(&threads[0], NULL, quit, NULL);
  pthread_join(threads[0], NULL);

  for (int n = 0; n < 2; n++) pthread_create(&threads[n], NULL, send_throughout, NULL);
  while (warm < 2) sched_yield();
  for (int round = 0; round < 2; round++) {
    void *plugin = dlopen(arguments[1], RTLD_NOW);
    CHECK(plugin || !puts(dlerror()));
    is_loaded = 1;
    CHECK(!dlclose(plugin));
  }
  static Shipped *plugged;
  plugged = [objc_getClass("Plugged") new];
  CHECK([object version] == 2 && [plugged hiddenSum] == 105);
  CHECK_TEXT(protocol_getName(objc_getProtocol("Versioned")), "Versioned");
  CHECK([object conformsToProtocol:objc_getProtocol("Versioned")] && class_getProperty([Last class], "version"));
  is_closed = 1;
  for (int n = 0; n < 2; n++) pthread_join(threads[n], NULL);
  puts("ok");
}
