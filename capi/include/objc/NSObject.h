// The root class. A program with an NSObject of its own, as a Foundation has, leaves this out.
#ifndef MINOBJC_NSOBJECT_H
#define MINOBJC_NSOBJECT_H

#include <objc/NSObjCRuntime.h>

typedef struct _NSZone NSZone;

#ifdef __OBJC__

// <objc/NSString.h> declares the runtime's string class, for a program that has none of its own.
@class NSString, Protocol;

@protocol NSObject
- (instancetype)self;
- (Class)class;
- (Class)superclass;
- (BOOL)isEqual:(id)other;
- (NSUInteger)hash;
- (BOOL)isProxy;
- (BOOL)isKindOfClass:(Class)cls;
- (BOOL)isMemberOfClass:(Class)cls;
- (BOOL)conformsToProtocol:(Protocol *)protocol;
- (BOOL)respondsToSelector:(SEL)sel;
- (id)performSelector:(SEL)sel;
- (id)performSelector:(SEL)sel withObject:(id)object;
- (id)performSelector:(SEL)sel withObject:(id)first withObject:(id)second;
- (instancetype)retain MINOBJC_NOT_UNDER_ARC;
- (oneway void)release MINOBJC_NOT_UNDER_ARC;
- (instancetype)autorelease MINOBJC_NOT_UNDER_ARC;
- (NSUInteger)retainCount MINOBJC_NOT_UNDER_ARC;
@optional
- (NSZone *)zone MINOBJC_NOT_UNDER_ARC;
// NSObject's are "<Class: 0x…>" for an instance, and the name for a class. The second sends the first.
- (NSString *)description;
- (NSString *)debugDescription;
@end

OBJC_ROOT_CLASS
@interface NSObject <NSObject> {
  Class isa;
}
+ (void)load;
+ (void)initialize;
+ (instancetype)alloc;
+ (instancetype)allocWithZone:(NSZone *)zone;
+ (instancetype)new;
- (instancetype)init;
- (void)dealloc;

// These send -copyWithZone: and -mutableCopyWithZone:, which a subclass supplies.
- (id)copy;
- (id)mutableCopy;

+ (NSString *)description;
+ (NSString *)debugDescription;

// A class that keeps its own count overrides these, to say NO once its last reference has gone.
- (BOOL)allowsWeakReference MINOBJC_NOT_UNDER_ARC;
- (BOOL)retainWeakReference MINOBJC_NOT_UNDER_ARC;

+ (Class)class;
+ (Class)superclass;
+ (BOOL)isSubclassOfClass:(Class)cls;
+ (BOOL)conformsToProtocol:(Protocol *)protocol;
+ (BOOL)instancesRespondToSelector:(SEL)sel;
+ (IMP)instanceMethodForSelector:(SEL)sel;
- (IMP)methodForSelector:(SEL)sel;

+ (BOOL)resolveInstanceMethod:(SEL)sel;
+ (BOOL)resolveClassMethod:(SEL)sel;
- (id)forwardingTargetForSelector:(SEL)sel;
- (void)doesNotRecognizeSelector:(SEL)sel;
@end

#endif
#endif
