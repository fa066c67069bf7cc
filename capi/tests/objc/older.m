// Apple's older headers, and the older types of an IMP and a messenger.
#define OBJC_OLD_DISPATCH_PROTOTYPES 1
#include <objc/objc-runtime.h>

#include <objc/NSObjCRuntime.h>
#include <objc/Object.h>
#include <objc/Protocol.h>
#include <objc/objc-api.h>
#include <objc/objc-class.h>

#include "check.h"
#include <dlfcn.h>

int main(void) {
  id object = [NSObject new];
  NSUInteger size = class_getInstanceSize([object class]);
  IMP same = [object methodForSelector:@selector(self)];
  CHECK(same(object, @selector(self)) == object && objc_msgSend(object, @selector(self)) == object);
  CHECK(size == sizeof(Class) && OBJC_API_VERSION == 2 && !dlopen("libobjc.so.4", RTLD_LAZY | RTLD_NOLOAD));
  [object release];
  puts("ok");
}
