// A program with a string class of its own, for either way in which clang lays literals out.
#include "check.h"

@interface NSString : NSObject
- (const char *)bytes;
@end
@implementation NSString
- (const char *)bytes { return NULL; }
@end

@interface NSConstantString : NSString {
#ifdef CF_LAYOUT
  int flags;
#endif
  const char *bytes;
  unsigned length;
}
@end
@implementation NSConstantString
- (const char *)bytes { return bytes; }
@end

int main(void) {
  CHECK(objc_getClass("NSString") == [NSString class] && [@"own" class] == [NSConstantString class]);
  CHECK_TEXT([@"own" bytes], "own");
  // It inherits counting, though a literal has no count.
  __weak id observer = RETAIN(@"own");
  CHECK(observer);
  puts("ok");
}
