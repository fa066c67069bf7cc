// Sends that clang compiles: each way of returning, to nil, to super, resolved and forwarded.
#include "check.h"

typedef struct { long words[9]; } Large;
typedef struct { float x, y, z; } Point;

@interface Target : NSObject
@end
@implementation Target
- (Large)large:(long)last { return (Large){.words[8] = last}; }
- (Point)point:(Point)point { return (Point){point.z, point.y, point.x}; }
- (long double)precise { return 1.5L; }
- (_Complex long double)complex { return 2.5L; }
@end

@interface Below : Target
@end
@implementation Below
- (Large)large:(long)last { return [super large:last + 1]; }
- (Point)point:(Point)point { return [super point:point]; }
@end

@interface Target (Unwritten)
- (int)late;
+ (int)late;
- (int)lost:(int)value;
- (Large)lostLarge;
@end

static Target *target;
static int seven(id self, SEL _cmd) { return 7; }
static int handler(id self, SEL _cmd, int value) { return value + (_cmd == @selector(lost:)); }
static Large stret_handler(id self, SEL _cmd) { return (Large){.words[8] = self == target}; }

@interface Proxy : NSObject
@end
@implementation Proxy
+ (BOOL)resolveInstanceMethod:(SEL)sel { return sel == @selector(late) && class_addMethod(self, sel, (IMP)seven, "i@:"); }
+ (BOOL)resolveClassMethod:(SEL)sel { return class_addMethod(object_getClass(self), sel, (IMP)seven, "i@:"); }
- (id)forwardingTargetForSelector:(SEL)sel { return target; }
- (Large)large:(long)last { abort(); }
@end

int main(void) {
  static Target *proxy, *nothing;
  target = [Below new], proxy = (Target *)[Proxy new];
  CHECK(class_getClassMethod([Proxy class], @selector(late)));
  // The usual way to intercept a method that exists.
  class_replaceMethod([Proxy class], @selector(large:), _objc_msgForward, NULL);
  CHECK(class_getMethodImplementation([Proxy class], @selector(large:)) == _objc_msgForward);
#ifdef __x86_64__
  objc_setForwardHandler(handler, stret_handler);
#else
  objc_setForwardHandler(handler, NULL);
#endif

  for (int warm = 0; warm < 2; warm++) {
    for (int forwarded = 0; forwarded < 2; forwarded++) {
      Target *receiver = forwarded ? proxy : target;
      CHECK([receiver large:4].words[8] == 5 && [receiver point:(Point){1, 2, 3}].x == 3);
      CHECK([receiver precise] == 1.5L && [receiver complex] == 2.5L && [receiver lost:4] == 5);
    }
    CHECK([proxy late] == 7 && ![nothing large:4].words[8] && ![nothing point:(Point){1, 2, 3}].z);
    CHECK([nothing precise] == 0 && [nothing complex] == 0);
  }

#ifdef __x86_64__
  typedef Large (*Stret)(void *, SEL, long);
  struct objc_super super = {target, [Below class]};
  CHECK([proxy lostLarge].words[8] == 1 && ((Stret)objc_msgSend_stret)((__bridge void *)target, @selector(large:), 1).words[8] == 2);
  CHECK(((Stret)objc_msgSendSuper_stret)(&super, @selector(large:), 1).words[8] == 2);
  CHECK(((Stret)objc_msgSendSuper2_stret)(&super, @selector(large:), 1).words[8] == 1);
  CHECK(class_getMethodImplementation_stret([Proxy class], @selector(lostLarge)) == _objc_msgForward_stret);
  CHECK(((Stret)_objc_msgForward_stret)((__bridge void *)proxy, @selector(large:), 1).words[8] == 2);
  CHECK(((long double (*)(id, SEL))objc_msgSend_fpret)(target, @selector(precise)) == 1.5L);
  CHECK(((_Complex long double (*)(id, SEL))objc_msgSend_fp2ret)(nil, @selector(complex)) == 0);
#else
  (void)stret_handler;
#endif
  CHECK(((int (*)(id, SEL, int))_objc_msgForward)(target, @selector(lost:), 1) == 2);
  puts("ok");
}
