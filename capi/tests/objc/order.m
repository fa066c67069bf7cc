// The order of +load. With LIBRARY, PLUGIN or RACER it is one of the images that the program uses.
#include "check.h"
#include <dlfcn.h>
#include <pthread.h>

#define SAY(text) (printf(text " "), fflush(stdout))
#define SUBCLASS(Name, Super) @interface Name : Super @end @implementation Name + (void)load { SAY(#Name); } @end

@interface Base : NSObject
@end
@interface Slow : NSObject
@end

#if defined LIBRARY
SUBCLASS(InLibrary, Base)
@implementation Base (Library)
+ (void)load { SAY("Base(Library)"); }
@end

#elif defined PLUGIN
SUBCLASS(InPlugin, Base)
@implementation Base (Plugin)
+ (void)load { SAY("Base(Plugin)"); }
@end

#elif defined RACER
SUBCLASS(InRacer, Slow)

#else
@implementation Base
+ (void)load { SAY("Base"); }
@end
SUBCLASS(Deep, Base)

@interface Opener : NSObject
@end
@implementation Opener
+ (void)load { CHECK(dlopen("./plugin.so", RTLD_NOW) && objc_getClass("InPlugin")), SAY("Opener"); }
@end

@implementation Base (Program)
+ (void)load { SAY("Base(Program)"); }
@end

static void *open_racer(void *unused) { return dlopen("./racer.so", RTLD_NOW); }

// Another thread opens a subclass while this +load is running.
@implementation Slow
+ (void)load {
  pthread_t thread;
  void *library;
  pthread_create(&thread, NULL, open_racer, NULL), pthread_join(thread, &library);
  CHECK(library), SAY("Slow");
}
@end

int main(void) { puts("ok"); }
#endif
