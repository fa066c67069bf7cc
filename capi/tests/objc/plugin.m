// A plug-in for host.m.
#include "library.h"

@protocol Versioned
@property(readonly) int version;
@end

@interface Shipped (Plugin) <Versioned>
@end

#pragma clang diagnostic ignored "-Wobjc-protocol-method-implementation"
@implementation Shipped (Plugin)
+ (void)load { puts("load Shipped (Plugin)"); }
- (int)version { return 2; }
@end

@interface Plugged : Shipped
@end
@implementation Plugged
- (long)hiddenSum { return [super hiddenSum] + 100; }
@end

// The host has a class of this name too.
#ifdef HIDDEN
__attribute__((visibility("hidden")))
#endif
@interface Last : NSObject
@end
@implementation Last
@end
