// Literals and descriptions.
#include "check.h"
#include <objc/NSString.h>

@interface NSString (Shouting)
- (char)initial;
@end
@implementation NSString (Shouting)
- (char)initial { return self.UTF8String[0]; }
@end

@interface Plain : NSObject
@property(copy) NSString *name;
@end
@implementation Plain
@end

@interface Named : NSObject
@end
@implementation Named
- (NSString *)description { return @"named"; }
@end

int main(void) {
  @autoreleasepool {
    CHECK_TEXT(@"plain".UTF8String, "plain");
    CHECK_TEXT(@"é😀".UTF8String, "é😀");
    CHECK(@"plain".length == 5 && @"é😀".length == 3 && @"a\0b".length == 3 && !@"".length && [@"xy" initial] == 'x');
    CHECK([@"a" isKindOfClass:[NSString class]] && ![@"a" isEqual:@"b"] && ![@"a" isEqual:nil] && ![@"a" isEqual:[Plain class]]);
    CHECK([AUTORELEASE([NSString new]) isEqual:@""] && @"a".hash != @"b".hash);

    NSString *name = [Plain description];
    CHECK([name isEqual:@"Plain"] && [@"Plain" isEqual:name] && name.hash == @"Plain".hash && name.description == name);
    CHECK([[Plain debugDescription] isEqual:name] && [[AUTORELEASE([Named new]) debugDescription] isEqual:@"named"]);

    Plain *plain = AUTORELEASE([Plain new]);
    char expected[64];
    snprintf(expected, sizeof expected, "<Plain: %p>", plain);
    CHECK_TEXT(plain.description.UTF8String, expected);
    plain.name = name, plain.name = @"literal";
    __weak id observer = plain.name;
    CHECK([observer isEqual:@"literal"]);
    @try { @throw @"thrown"; } @catch (Plain *other) { abort(); } @catch (NSString *text) { LOG(text.UTF8String); }
    CHECK_LOG("thrown ");
  }
  puts("ok");
}
