// Each argument names a mistake to make.
#include "check.h"

@interface Known : NSObject
- (void)fly;
+ (void)fly;
@end
#pragma clang diagnostic ignored "-Wincomplete-implementation"
@implementation Known
@end

OBJC_ROOT_CLASS
@interface Bare
@end
@implementation Bare
@end

__attribute__((weak_import))
@interface Optional : NSObject
@end
@interface OnOptional : Optional
@end
@implementation OnOptional
@end

MINOBJC_RUST_CLASS(Unwritten);
@interface Unwritten : NSObject
@end
@interface OnRust : Unwritten
@end
@implementation OnRust
@end

int main(int count, char **arguments) {
  CHECK(![OnOptional class] && ![OnRust new] && !objc_getClass("OnRust"));
  puts("before");
  if (!strcmp(arguments[1], "instance")) [[Known new] fly];
  if (!strcmp(arguments[1], "class")) [Known fly];
  if (!strcmp(arguments[1], "root")) [class_createInstance(objc_getClass("Bare"), 0) fly];
  if (!strcmp(arguments[1], "required")) objc_getRequiredClass("Absent");
}
