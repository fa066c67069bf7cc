// With CATEGORY or UNWANTED, a member of a static library. Otherwise the program that links it.
#include "check.h"

@interface NSObject (Archived)
- (int)answer;
@end

#if defined CATEGORY
@implementation NSObject (Archived)
- (int)answer { return 42; }
@end
#elif defined UNWANTED
void undefined(void);
void unwanted(void) { undefined(); }
#else
int main(void) { puts([NSObject instancesRespondToSelector:@selector(answer)] ? "linked" : "left out"); }
#endif
