// Classes, a protocol, a category and properties. It builds with ARC or without:
//
//   capi/minobjc-clang -fobjc-arc capi/examples/hello.m -o hello && ./hello
#import <objc/NSObject.h>
#import <objc/runtime.h>
#include <stdio.h>

#if __has_feature(objc_arc)
#define AUTORELEASE(object) (object)
#else
#define AUTORELEASE(object) [(object) autorelease]
#endif

@protocol Speaking
- (const char *)sound;
@end

@interface Animal : NSObject <Speaking>
@property(weak) Animal *friend;
- (void)introduce;
@end

@implementation Animal
- (const char *)sound {
  return "...";
}
- (void)introduce {
  printf("%s says %s\n", class_getName([self class]), [self sound]);
}
@end

@interface Dog : Animal
@end

@implementation Dog
- (const char *)sound {
  return "woof";
}
- (void)introduce {
  [super introduce];
  printf("  and has %s\n", self.friend ? object_getClassName(self.friend) : "no friend");
}
@end

@interface NSObject (Manners)
- (void)bow;
@end

@implementation NSObject (Manners)
- (void)bow {
  printf("%s bows\n", object_getClassName(self));
}
@end

int main(void) {
  @autoreleasepool {
    Dog *dog = AUTORELEASE([Dog new]);
    @autoreleasepool {
      __attribute__((objc_precise_lifetime)) Animal *passer = AUTORELEASE([Animal new]);
      dog.friend = passer;
      [passer introduce];
      [dog introduce];
    }
    // The weak reference was cleared with its object.
    [dog introduce];
    [dog bow];
  }
}
