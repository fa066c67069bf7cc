// A program with block classes and functions of its own. With LIBRARY this is only those, and with
// PROGRAM only the rest.
#include <Block.h>
#include <assert.h>
#include <objc/objc-internal.h>
#include <objc/runtime.h>
#include <stdio.h>

OBJC_ROOT_CLASS
@interface Closure {
  Class isa;
}
- (int)copies;
@end

#ifndef PROGRAM
void *_NSConcreteStackBlock[32], *_NSConcreteGlobalBlock[32], *_NSConcreteMallocBlock[32];
static int copies;

void *_Block_copy(const void *block) { return copies++, (void *)block; }
void _Block_release(const void *block) { copies--; }

@implementation Closure
+ (void)load {
  static void *metaclasses[2][32];
  objc_registerClassPair(objc_initializeClassPair(self, "Global", (Class)_NSConcreteGlobalBlock, (Class)metaclasses[0]));
  objc_registerClassPair(objc_initializeClassPair(self, "Stack", (Class)_NSConcreteStackBlock, (Class)metaclasses[1]));
}
- (int)copies { return copies; }
@end
#endif

#ifndef LIBRARY
int main(int count, char **arguments) {
  id global = ^{}, stack = ^{ return count; };
  assert(object_getClass(global) == objc_getClass("Global") && object_getClass(stack) == objc_getClass("Stack"));
  assert(_Block_copy(stack) == stack && [stack copies] == 1);
  // The runtime copies and releases with the program's functions too.
  IMP imp = imp_implementationWithBlock(global);
  assert([global copies] == 2 && imp_removeBlock(imp) && [global copies] == 1);
  puts("ok");
}
#endif
