// A program with an NSObject of its own, which leaves its counting to the runtime. With LIBRARY this is
// only that class, and with PROGRAM only the rest.
#include <assert.h>
#include <objc/objc-internal.h>
#include <objc/runtime.h>
#include <stdio.h>

OBJC_ROOT_CLASS
@interface NSObject {
  Class isa;
}
+ (Class)class;
+ (id)alloc;
+ (int)deaths;
- (id)init;
- (id)retain;
- (void)release;
- (id)autorelease;
- (void)dealloc;
@end

#ifndef PROGRAM
static int deaths;

@implementation NSObject
+ (Class)class { return self; }
+ (id)alloc { return _objc_rootAlloc(self); }
+ (id)allocWithZone:(void *)zone { return _objc_rootAllocWithZone(self, zone); }
+ (int)deaths { return deaths; }
- (id)init { return _objc_rootInit(self); }
- (id)retain { return _objc_rootRetain(self); }
- (void)release { _objc_rootRelease(self); }
- (id)autorelease { return _objc_rootAutorelease(self); }
- (BOOL)allowsWeakReference { return !_objc_rootIsDeallocating(self); }
- (BOOL)retainWeakReference { return _objc_rootTryRetain(self); }
- (void)dealloc {
  assert(_objc_rootIsDeallocating(self) && !_objc_rootTryRetain(self));
  deaths++;
  _objc_rootDealloc(self);
}
@end
#endif

#ifndef LIBRARY
@interface Leaf : NSObject
@end
@implementation Leaf
@end

int main(void) {
  assert(objc_getClass("NSObject") == [NSObject class] && class_getSuperclass([Leaf class]) == [NSObject class]);
  id leaf = [[Leaf alloc] init], weak = nil;
  assert(_objc_rootHash(leaf) == (uintptr_t)leaf && _objc_rootZone(leaf));
  objc_storeWeak(&weak, leaf);

  void *pool = objc_autoreleasePoolPush();
  [[leaf retain] autorelease];
  assert(objc_loadWeak(&weak) == leaf && _objc_rootRetainCount(leaf) == 3);
  objc_autoreleasePoolPop(pool);
  assert(_objc_rootTryRetain(leaf) && !_objc_rootReleaseWasZero(leaf) && ![Leaf deaths]);
  [leaf release];
  assert([Leaf deaths] == 1 && !objc_loadWeak(&weak));

  // A root class that sends -dealloc itself.
  leaf = [Leaf alloc];
  assert(_objc_rootReleaseWasZero(leaf) && [Leaf deaths] == 1);
  [leaf dealloc];
  assert([Leaf deaths] == 2);
  puts("ok");
}
#endif
