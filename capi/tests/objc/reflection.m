// Properties, protocols and NSObject's own methods.
#include "check.h"

@protocol Base
@property(readonly) int inherited;
- (void)required;
@end

@protocol Derived <Base, NSObject>
@property(class, readonly) int shared;
@optional
+ (double)optional:(int)value;
@end

@interface Thing : NSObject <Derived>
@property(nonatomic, copy, getter=theName) id<Base, NSObject> name;
@end

@implementation Thing
- (int)inherited { return 0; }
+ (int)shared { return 0; }
- (void)required {}
- (id)pick:(id)a or:(id)b { return b; }
- (id)echo:(id)a { return a; }
- (id)copyWithZone:(NSZone *)zone { return [NSObject new]; }
- (id)mutableCopyWithZone:(NSZone *)zone { return [Thing new]; }
@end

@interface Part : Thing
@end
@implementation Part
+ (void)initialize { LOG("initialize"); }
@end

static void properties(void) {
  Class thing = objc_getClass("Thing");
  objc_property_t name = class_getProperty(objc_getClass("Part"), "name");
  CHECK_TEXT(property_getName(name), "name");
  CHECK_TEXT(property_getAttributes(name), "T@\"<Base><NSObject>\",C,N,GtheName,V_name");
  CHECK(class_getProperty(object_getClass(thing), "shared") && !class_getProperty(thing, "shared"));

  unsigned count;
  objc_property_attribute_t *attributes = property_copyAttributeList(name, &count);
  CHECK(count == 5 && !attributes[5].name && !*attributes[1].value);
  CHECK_TEXT(attributes[3].name, "G");
  CHECK_TEXT(attributes[3].value, "theName");
  free(attributes);

  objc_property_attribute_t added[] = {{"T", "{Pair<a, b>=ii}"}, {"Long", "value"}, {"Absent", NULL}, {"R", ""}};
  CHECK(class_addProperty(thing, "added", added, 4) && !class_addProperty(thing, "added", NULL, 0));
  objc_property_t property = class_getProperty(thing, "added");
  char *type = property_copyAttributeValue(property, "T"), *value = property_copyAttributeValue(property, "Long");
  CHECK_TEXT(type, "{Pair<a, b>=ii}");
  CHECK_TEXT(value, "value");
  CHECK(!property_copyAttributeValue(property, "Absent"));
  free(type), free(value);
  class_replaceProperty(thing, "added", added + 3, 1);
  CHECK_TEXT(property_getAttributes(property), "R");
  objc_property_t *list = class_copyPropertyList(thing, &count);
  CHECK(list[0] == property && list[1] == name && !list[count]);
  free(list);
}

static void protocols(void) {
  Protocol *base = @protocol(Base), *derived = objc_getProtocol("Derived");
  Class thing = objc_getClass("Thing"), part = objc_getClass("Part");
  CHECK(derived == @protocol(Derived) && protocol_isEqual(base, base) && !protocol_isEqual(base, derived));
  CHECK(protocol_conformsToProtocol(derived, base) && !protocol_conformsToProtocol(base, derived));
  CHECK(class_conformsToProtocol(thing, base) && !class_conformsToProtocol(part, base) && !class_addProtocol(thing, base));
  CHECK_TEXT(object_getClassName(base), "Protocol");
  CHECK_TEXT(protocol_getMethodDescription(derived, @selector(required), YES, YES).types, "v16@0:8");
  CHECK(!protocol_getMethodDescription(derived, @selector(required), NO, YES).name);
  CHECK(protocol_getProperty(derived, "inherited", YES, YES) && protocol_getProperty(derived, "shared", YES, NO));

  unsigned count;
  struct objc_method_description *methods = protocol_copyMethodDescriptionList(derived, NO, NO, &count);
  CHECK(count == 1 && methods[0].name == @selector(optional:) && !methods[1].name);
  free(methods);
  CHECK(!protocol_copyPropertyList(derived, &count) && !count);
  free(protocol_copyPropertyList2(derived, &count, YES, NO));
  CHECK(count == 1);

  Protocol *made = objc_allocateProtocol("Made");
  objc_property_attribute_t type = {"T", "i"};
  protocol_addMethodDescription(made, @selector(echo:), "@@:@", NO, YES);
  protocol_addProperty(made, "size", &type, 1, YES, YES);
  protocol_addProtocol(made, base);
  protocol_addProtocol(made, made);
  CHECK(!objc_getProtocol("Made") && !objc_allocateProtocol("Base"));
  objc_registerProtocol(made);
  protocol_addProtocol(made, derived);
  CHECK_TEXT(protocol_getName(objc_getProtocol("Made")), "Made");
  CHECK_TEXT(protocol_getMethodDescription(made, @selector(echo:), NO, YES).types, "@@:@");
  CHECK_TEXT(property_getAttributes(protocol_getProperty(made, "size", YES, YES)), "Ti");
  CHECK(class_addProtocol(part, made));

  Protocol *__unsafe_unretained *list = protocol_copyProtocolList(made, &count);
  CHECK(count == 1 && list[0] == base);
  free(list);
  list = class_copyProtocolList(part, &count);
  CHECK(count == 1 && list[0] == made);
  free(list);
  free(objc_copyProtocolList(&count));
  CHECK(count == 4);
}

static void nsobject(void) {
  CHECK(class_getInstanceMethod(objc_getClass("Part"), @selector(echo:)) && !class_respondsToSelector(objc_getClass("Part"), @selector(absent)));
  CHECK_LOG("");
  static Part *part;
  part = [[Part allocWithZone:NULL] init];
  CHECK_LOG("initialize ");
  CHECK([part self] == part && [part class] == [Part class] && [part superclass] == [Thing class] && [Part superclass] == [Thing class]);
  CHECK([part isKindOfClass:[Thing class]] && ![part isMemberOfClass:[Thing class]] && [part isMemberOfClass:[Part class]] && ![part isProxy]);
  CHECK(![(id)[Part class] isKindOfClass:[Part class]] && [(id)[Part class] isKindOfClass:[NSObject class]] && [Part isSubclassOfClass:[Thing class]]);
  CHECK([part isEqual:part] && ![part isEqual:nil] && [part hash] == (NSUInteger)part);
  CHECK([part conformsToProtocol:@protocol(Derived)] && [Part conformsToProtocol:@protocol(NSObject)] && ![NSObject conformsToProtocol:@protocol(Base)]);
  CHECK([part respondsToSelector:@selector(echo:)] && [Part instancesRespondToSelector:@selector(echo:)] && ![(id)[Part class] respondsToSelector:@selector(echo:)]);
  CHECK([part methodForSelector:@selector(echo:)] == [Thing instanceMethodForSelector:@selector(echo:)]);
  CHECK([part performSelector:@selector(self)] == part && [part performSelector:@selector(echo:) withObject:[Part class]] == [Part class]);
  CHECK([part performSelector:@selector(pick:or:) withObject:nil withObject:part] == part);
  static id copies[2];
  copies[0] = [part copy], copies[1] = [part mutableCopy];
  CHECK([copies[0] class] == [NSObject class] && [copies[1] class] == [Thing class]);
}

int main(void) {
  @autoreleasepool {
    properties(), protocols(), nsobject();
  }
  puts("ok");
}
