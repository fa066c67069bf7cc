// GNUstep's Foundation on minobjc, with an object of Rust's in an NSArray. See docs/objective-c.md.
#import <Foundation/Foundation.h>

// It is in counter.rs.
MINOBJC_RUST_CLASS(Counter);
@interface Counter : NSObject
- (void)bump;
@end
void bridge_counter(void);

static void say(id line) { puts([[line description] UTF8String]); }

@interface Person : NSObject
@property(copy) NSString *name;
@property int age;
@end

@implementation Person
- (void)observeValueForKeyPath:(NSString *)path ofObject:(id)object change:(NSDictionary *)change context:(void *)context {
  say([NSString stringWithFormat:@"%@ went from %@ to %@", path, change[NSKeyValueChangeOldKey], change[NSKeyValueChangeNewKey]]);
}
@end

// It logs each message, and passes it on.
@interface Logger : NSProxy
@property id target;
@end

@implementation Logger
- (NSMethodSignature *)methodSignatureForSelector:(SEL)sel {
  return [_target methodSignatureForSelector:sel];
}
- (void)forwardInvocation:(NSInvocation *)invocation {
  say([@"forwarding " stringByAppendingString:NSStringFromSelector([invocation selector])]);
  [invocation invokeWithTarget:_target];
}
@end

int main(void) {
  setvbuf(stdout, NULL, _IOLBF, 0);
  bridge_counter();
  __weak Person *watched;
  @autoreleasepool {
    NSArray *words = @[ @"pear", @"fig", @"apple" ];
    NSDictionary *prices = @{@"pear" : @3, @"fig" : @5, @"apple" : @2};
    int total = 0;
    for (NSString *word in words) total += [prices[word] intValue];
    NSArray *sorted = [words sortedArrayUsingComparator:^(id a, id b) { return [prices[a] compare:prices[b]]; }];
    say([NSString stringWithFormat:@"%@ cost %d", [sorted componentsJoinedByString:@", "], total]);

    @try {
      say(words[7]);
    } @catch (NSException *exception) {
      say([@"caught " stringByAppendingString:[exception name]]);
    }

    Person *ada = watched = [Person new];
    [ada setValuesForKeysWithDictionary:@{@"name" : @"Ada", @"age" : @36}];
    [ada addObserver:ada forKeyPath:@"age" options:NSKeyValueObservingOptionOld | NSKeyValueObservingOptionNew context:NULL];
    ada.age += 1;
    [ada removeObserver:ada forKeyPath:@"age"];

    Logger *logger = [Logger alloc];
    logger.target = [ada valueForKey:@"name"];
    say([(NSString *)logger uppercaseString]);
    say(@([(NSString *)logger rangeOfString:@"da"].location));

    NSArray *counters = @[ [Counter new] ];
    [counters makeObjectsPerformSelector:@selector(bump)];
    [counters[0] bump];
    say([[NSString stringWithFormat:@"%@", counters[0]] substringToIndex:8]);
  }
  puts(watched ? "Ada is still there" : "Ada is gone");
}
