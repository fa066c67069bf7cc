// The runtime's header would declare a second NSObject.
#import <Foundation/NSObject.h>

@interface Protocol : NSObject
@end
