// The Objective-C half of with_rust.rs.
#include "check.h"

typedef struct { double width, height, depth; } Box;

MINOBJC_RUST_CLASS(Shape);
@interface Shape : NSObject
- (double)area;
- (Box)boxWithDepth:(double)depth;
- (void)fail;
@end

static int objc_deallocs;
int deallocs(void) { return objc_deallocs; }

@implementation Shape (Super)
- (NSUInteger)hash { return [super hash] + 1; }
+ (NSUInteger)hash { return [super hash] + 2; }
@end
int hashes_call_super(Shape *shape) {
  return [shape hash] == (NSUInteger)shape + 1 && [Shape hash] == (NSUInteger)[Shape class] + 2;
}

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
- (void)dealloc { CHECK([_held area] == 6), objc_deallocs++; }
@end

@interface Stateless : Shape
@end
@implementation Stateless
@end

@interface Counter : NSObject
@end
static int seven(void) { return 7; }

@implementation Counter
+ (BOOL)resolveInstanceMethod:(SEL)sel {
  BOOL is_ours = sel == @selector(byIdentity) || !strcmp(sel_getName(sel), "byName");
  return is_ours && class_addMethod(self, sel, (IMP)seven, "i@:");
}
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

void throw_shape(void) { @throw [Shape class]; }

int catches_shape(void (*work)(void)) {
  @try { work(); } @catch (id thrown) { return thrown == [Shape class]; }
  return 0;
}

void with_finally(void (*work)(void), int *ran) {
  @try { work(); } @catch (id thrown) { *ran = -1; } @finally { ++*ran; }
}

void swallow(void (*work)(void)) {
  @try { work(); } @catch (...) {}
}
