// Unusual arguments, the forwarding stub as a method, super with no self, and odd encodings.
#include "check.h"

typedef struct { long words[4]; } Big;
typedef struct { double x, y, z; } Floats;
typedef struct __attribute__((packed)) { char first; long rest[4]; } Packed;
typedef float Vector __attribute__((vector_size(16)));

static int initializations;

@interface Base : NSObject
@end
@implementation Base
+ (void)load { [super load], LOG("load"); }
- (Big)big { return (Big){{1, 2, 3, 4}}; }
- (Floats)floats { return (Floats){1, 2, 3}; }
- (Packed)packed { return (Packed){1}; }
- (long double)real { return 1; }
- (_Complex long double)complex { return 1; }
- (Vector)take:(Vector)a and:(Vector)b then:(int)number last:(Vector *)pointer { return a; }
- (void)dealloc { LOG("dealloc"), [super dealloc]; }
@end

@interface Sub : Base
@end
@implementation Sub
+ (BOOL)resolveInstanceMethod:(SEL)sel { return LOG(sel_getName(sel)), NO; }
- (void)checkNil {
  self = nil;
  CHECK(![super big].words[3] && ![super floats].z && ![super packed].rest[3] && ![super real] && ![super complex] && ![super hash]);
}
@end

@interface Sleeper : NSObject
@end
@implementation Sleeper
+ (void)initialize { initializations++; }
@end

OBJC_ROOT_CLASS
@interface Bare { Class isa; }
@end
@implementation Bare
+ (BOOL)resolveInstanceMethod:(SEL)sel { return LOG(sel_getName(sel)), NO; }
@end

static IMP original;
static void handler(id self, SEL sel) {
  LOG("handler");
  if (sel == @selector(dealloc)) ((void (*)(id, SEL))original)(self, sel);
}

__attribute__((noinline)) static void dirty_the_stack(void) {
  char bytes[1024];
  memset(bytes, 7, sizeof bytes);
  __asm__ volatile("" : : "r"(bytes) : "memory");
}

void objc_release(id);

int main(void) {
  CHECK_LOG("load ");
  id sub = [Sub new], base = [Base new];
  for (int round = 0; round < 10; round++) dirty_the_stack(), [sub checkNil];

  objc_setForwardHandler(handler, NULL);
  class_addMethod([Base class], @selector(work), _objc_msgForward, "v@:");
  original = class_replaceMethod([Base class], @selector(dealloc), _objc_msgForward, "v@:");
  [base performSelector:@selector(work)], [sub performSelector:@selector(work)];
  CHECK([sub respondsToSelector:@selector(work)] && ![base respondsToSelector:@selector(absent)]);
  CHECK_LOG("handler handler ");

  CHECK(class_addMethod([Base class], @selector(hash), NULL, "Q@:") && ![sub respondsToSelector:@selector(hash)]);
  Method hidden = class_getInstanceMethod([Sub class], @selector(hash));
  CHECK(!method_getImplementation(hidden) && class_getMethodImplementation([Sub class], @selector(hash)) == _objc_msgForward);
  [sub hash], [sub release], [base release];
  CHECK_LOG("handler handler dealloc handler dealloc ");

  id bare = class_createInstance(objc_getClass("Bare"), 0);
  [bare hash], objc_release(bare);
  CHECK_LOG("hash handler ");

  object_dispose(class_createInstance(objc_getClass("Sleeper"), 0));
  CHECK(!initializations && class_getVersion(objc_getMetaClass("Sleeper")) == 7 && !class_getVersion(objc_getClass("Sleeper")));
  Protocol *unreadable = (Protocol *)64;
  protocol_addProtocol(nil, unreadable), protocol_addProtocol(unreadable, nil);
  protocol_addMethodDescription(nil, @selector(hash), (char *)64, YES, YES), protocol_addProperty(nil, (char *)64, NULL, 0, YES, YES);

  Method vectors = class_getInstanceMethod([Base class], @selector(take:and:then:last:));
  for (unsigned index = 0; index < method_getNumberOfArguments(vectors); index++) {
    char *type = method_copyArgumentType(vectors, index);
    LOG(type), free(type);
  }
  CHECK_LOG("@ :   i ^ ");
  puts("ok");
}
