// A library and the program that links it both use a class of the program's Rust. The library's
// constructors run first, and so before those that register Rust's classes.
#include <objc/NSObject.h>
#include <objc/runtime.h>
#include <stdio.h>

MINOBJC_RUST_CLASS(Counter);
@interface Counter : NSObject
- (void)bump;
@end

#ifdef LIBRARY
@interface InLibrary : Counter
@end
@implementation InLibrary
+ (void)load {
  puts(class_getName(class_getSuperclass(self)));
}
@end
#else
void bridge_counter(void);

int main(void) {
  // Rust has its own buffer, so what +load printed must go out first.
  fflush(stdout);
  bridge_counter();
  [[Counter new] bump];
}
#endif
