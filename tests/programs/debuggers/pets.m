// A program of a learner's, for the debuggers. Tests find its lines by their comments.
#import <objc/NSObject.h>

@interface Animal : NSObject {
@public
  int _legs;
}
@end

@implementation Animal
- (int)sound {
  return _legs; // INHERITED
}
@end

@interface Dog : Animal {
@public
  int _tricks;
}
@end

@implementation Dog
- (int)sound {
  int base = [super sound]; // FIRST
  return base + _tricks;
}
@end

int main(void) {
  Dog *rex = [Dog new];
  rex->_legs = 4321;
  rex->_tricks = 8765;
  int sound = [rex sound]; // SEND
  return sound != 4321 + 8765;
}
