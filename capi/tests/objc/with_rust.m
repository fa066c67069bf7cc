// The Objective-C half of with_rust.rs.
#include "check.h"

typedef struct { double width, height, depth; } Box;

MINOBJC_RUST_CLASS(Shape);
@interface Shape : NSObject
- (double)area;
- (Box)boxWithDepth:(double)depth;
- (void)fail;
@end

@interface Doubled : Shape
@property(strong) id held;
@property int extra;
@end

@implementation Doubled
- (instancetype)init {
  if ((self = [super init])) _extra = 5, _held = [Shape new];
  return self;
}
- (double)area { return 2 * [super area]; }
- (Box)boxWithDepth:(double)depth { return [super boxWithDepth:depth + _extra]; }
- (void)dealloc { CHECK([_held area] == 6); }
@end

@interface Counter : NSObject
@end
@implementation Counter
- (int)add:(int)a to:(int)b { return a + b; }
@end

// Returns an object that the caller must release.
void *make(const char *name) { return (__bridge_retained void *)[objc_getClass(name) new]; }
void release(void *object) { (void)(__bridge_transfer id)object; }

double area_of(Shape *shape) { return [shape isKindOfClass:[Shape class]] ? [shape area] : -1; }

void fail_with_a_local(void) {
  __attribute__((objc_precise_lifetime)) Shape *local = [Shape new];
  [local fail];
}
