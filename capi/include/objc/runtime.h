// Inspecting and changing classes.
//
// A null argument gives a null, zero or NO result, unless a comment says otherwise. The caller
// frees whatever a function with "copy" in its name returns. A copied list ends with a null entry,
// and an empty one is itself null. All other results belong to the runtime, and stay valid.
#ifndef MINOBJC_RUNTIME_H
#define MINOBJC_RUNTIME_H

#include <objc/objc.h>

typedef struct objc_method *Method;
typedef struct objc_ivar *Ivar;
typedef struct objc_property *objc_property_t;

#ifdef __OBJC__
@class Protocol;
#else
typedef struct objc_object Protocol;
#endif

struct objc_method_description {
  SEL name;
  char *types;
};

typedef struct {
  const char *name;
  const char *value;
} objc_property_attribute_t;

// Objects

OBJC_EXPORT Class object_getClass(id object);
// Returns the old class, or Nil if the new one's instances are larger.
OBJC_EXPORT Class object_setClass(id object, Class cls);
OBJC_EXPORT BOOL object_isClass(id object);
OBJC_EXPORT id object_getIvar(id object, Ivar ivar);
// Unless ARC has said how the variable holds its value, the first assigns and the second retains.
OBJC_EXPORT void object_setIvar(id object, Ivar ivar, id value);
OBJC_EXPORT void object_setIvarWithStrongDefault(id object, Ivar ivar, id value);
OBJC_EXPORT Ivar object_getInstanceVariable(id object, const char *name, void **value) MINOBJC_NOT_UNDER_ARC;
OBJC_EXPORT Ivar object_setInstanceVariable(id object, const char *name, void *value) MINOBJC_NOT_UNDER_ARC;
OBJC_EXPORT Ivar object_setInstanceVariableWithStrongDefault(id object, const char *name, void *value) MINOBJC_NOT_UNDER_ARC;
// Copies the variables and the extra bytes. The copy gets references of its own where ARC manages them.
OBJC_EXPORT id object_copy(id object, size_t extraBytes) MINOBJC_NOT_UNDER_ARC;
// Makes an instance in zeroed memory of the caller's, which must be large and aligned enough.
OBJC_EXPORT id objc_constructInstance(Class cls, void *bytes) MINOBJC_NOT_UNDER_ARC;
// Destroys the variables, associations and weak references, and returns the memory without freeing it.
OBJC_EXPORT void *objc_destructInstance(id object) MINOBJC_NOT_UNDER_ARC;
// Destroys and frees. Memory that the runtime did not allocate must be from malloc.
OBJC_EXPORT id object_dispose(id object) MINOBJC_NOT_UNDER_ARC;
OBJC_EXPORT id class_createInstance(Class cls, size_t extraBytes)
#ifdef __OBJC__
    __attribute__((ns_returns_retained))
#endif
    ;

// Finding classes

OBJC_EXPORT Class objc_getClass(const char *name);
OBJC_EXPORT Class objc_lookUpClass(const char *name);
OBJC_EXPORT Class objc_getMetaClass(const char *name);
// Ends the program if there is no such class.
OBJC_EXPORT Class objc_getRequiredClass(const char *name);
// Returns the number of classes, and stores as many as fit.
OBJC_EXPORT int objc_getClassList(MINOBJC_UNRETAINED Class *buffer, int room);
OBJC_EXPORT MINOBJC_UNRETAINED Class *objc_copyClassList(unsigned int *count);

// The hook is asked for each name that finds no class. It passes those that it lacks to the old one.
typedef BOOL (*objc_hook_getClass)(const char *name, MINOBJC_UNRETAINED Class *found);
OBJC_EXPORT void objc_setHook_getClass(objc_hook_getClass hook, objc_hook_getClass *old);

// Images: the executable and libraries that have Objective-C in them

// The strings in these lists belong to the runtime.
OBJC_EXPORT const char **objc_copyImageNames(unsigned int *count);
OBJC_EXPORT const char **objc_copyClassNamesForImage(const char *image, unsigned int *count);
// Null for a class made at run time.
OBJC_EXPORT const char *class_getImageName(Class cls);

// The function gets the ELF header of each image so far, and of each later one before its +load.
struct mach_header;
typedef void (*objc_func_loadImage)(const struct mach_header *header);
OBJC_EXPORT void objc_addLoadImageFunc(objc_func_loadImage function);

#ifdef __BLOCKS__
// Stands for the classes made at run time.
#define OBJC_DYNAMIC_CLASSES ((const void *)-1)
// The image is a handle from dlopen, an ELF header, or null for the caller's. Each of the next three
// leaves out some classes, unless it is null. A class is not its own subclass.
OBJC_EXPORT void objc_enumerateClasses(const void *image, const char *namePrefix, Protocol *conformingTo, Class subclassing,
                                       __attribute__((noescape)) void (^block)(Class cls, BOOL *stop))
    __attribute__((not_tail_called));
#endif

// Making classes

// A Nil superclass makes a root class. Returns Nil if the name is taken.
OBJC_EXPORT Class objc_allocateClassPair(Class superclass, const char *name, size_t extraBytes);
// Only before the class is registered.
OBJC_EXPORT BOOL class_addIvar(Class cls, const char *name, size_t size, uint8_t log2Alignment, const char *types);
OBJC_EXPORT void objc_registerClassPair(Class cls);
// A registered class with the same superclass and metaclass, and copies of the original's members.
OBJC_EXPORT Class objc_duplicateClass(Class original, const char *name, size_t extraBytes);
// Frees the class, with its methods, variables and properties. Refused, with a message, while it has
// instances, subclasses or duplicates.
OBJC_EXPORT void objc_disposeClassPair(Class cls);

// Classes

// "nil" for Nil.
OBJC_EXPORT const char *class_getName(Class cls);
OBJC_EXPORT BOOL class_isMetaClass(Class cls);
OBJC_EXPORT Class class_getSuperclass(Class cls);
// Returns the old superclass, or Nil if the two do not lay instances out alike.
OBJC_EXPORT Class class_setSuperclass(Class cls, Class superclass);
OBJC_EXPORT int class_getVersion(Class cls);
OBJC_EXPORT void class_setVersion(Class cls, int version);
OBJC_EXPORT size_t class_getInstanceSize(Class cls);
// Empties the caches of a class and its subclasses; for Nil, of all classes.
OBJC_EXPORT void _objc_flush_caches(Class cls);

// Instance variables

OBJC_EXPORT Ivar class_getInstanceVariable(Class cls, const char *name);
OBJC_EXPORT Ivar class_getClassVariable(Class cls, const char *name);
OBJC_EXPORT Ivar *class_copyIvarList(Class cls, unsigned int *count);
OBJC_EXPORT const char *ivar_getName(Ivar ivar);
OBJC_EXPORT const char *ivar_getTypeEncoding(Ivar ivar);
OBJC_EXPORT ptrdiff_t ivar_getOffset(Ivar ivar);

// Which words of the class's own variables are strong, and which weak. Each byte skips as many words
// as its high half says, then marks as many as its low half. Set them before registering the class.
OBJC_EXPORT const uint8_t *class_getIvarLayout(Class cls);
OBJC_EXPORT const uint8_t *class_getWeakIvarLayout(Class cls);
OBJC_EXPORT void class_setIvarLayout(Class cls, const uint8_t *layout);
OBJC_EXPORT void class_setWeakIvarLayout(Class cls, const uint8_t *layout);

// Methods

OBJC_EXPORT Method class_getInstanceMethod(Class cls, SEL sel);
OBJC_EXPORT Method class_getClassMethod(Class cls, SEL sel);
OBJC_EXPORT Method *class_copyMethodList(Class cls, unsigned int *count);
OBJC_EXPORT BOOL class_respondsToSelector(Class cls, SEL sel);
// The forwarding stub if there is no such method.
OBJC_EXPORT IMP class_getMethodImplementation(Class cls, SEL sel);
#ifdef __x86_64__
OBJC_EXPORT IMP class_getMethodImplementation_stret(Class cls, SEL sel);
#endif
// NO if the class has the method of its own already. A null IMP hides the inherited method.
OBJC_EXPORT BOOL class_addMethod(Class cls, SEL sel, IMP imp, const char *types);
// Returns the class's own IMP, or null if it had none and the method was added.
OBJC_EXPORT IMP class_replaceMethod(Class cls, SEL sel, IMP imp, const char *types);

OBJC_EXPORT SEL method_getName(Method method);
OBJC_EXPORT IMP method_getImplementation(Method method);
OBJC_EXPORT IMP method_setImplementation(Method method, IMP imp);
OBJC_EXPORT void method_exchangeImplementations(Method a, Method b);
OBJC_EXPORT const char *method_getTypeEncoding(Method method);
OBJC_EXPORT struct objc_method_description *method_getDescription(Method method);
// The receiver and the selector are arguments 0 and 1.
OBJC_EXPORT unsigned int method_getNumberOfArguments(Method method);
OBJC_EXPORT char *method_copyReturnType(Method method);
OBJC_EXPORT char *method_copyArgumentType(Method method, unsigned int index);
// These fill the buffer as strncpy does.
OBJC_EXPORT void method_getReturnType(Method method, char *buffer, size_t room);
OBJC_EXPORT void method_getArgumentType(Method method, unsigned int index, char *buffer, size_t room);

// An IMP that calls a copy of the block with the receiver and the arguments, but not the selector.
OBJC_EXPORT IMP imp_implementationWithBlock(id block);
OBJC_EXPORT id imp_getBlock(IMP imp);
// Releases the copy. The IMP must not be called again.
OBJC_EXPORT BOOL imp_removeBlock(IMP imp);

// Properties

OBJC_EXPORT objc_property_t class_getProperty(Class cls, const char *name);
OBJC_EXPORT objc_property_t *class_copyPropertyList(Class cls, unsigned int *count);
OBJC_EXPORT BOOL class_addProperty(Class cls, const char *name, const objc_property_attribute_t *attributes, unsigned int count);
OBJC_EXPORT void class_replaceProperty(Class cls, const char *name, const objc_property_attribute_t *attributes, unsigned int count);
OBJC_EXPORT const char *property_getName(objc_property_t property);
OBJC_EXPORT const char *property_getAttributes(objc_property_t property);
OBJC_EXPORT objc_property_attribute_t *property_copyAttributeList(objc_property_t property, unsigned int *count);
OBJC_EXPORT char *property_copyAttributeValue(objc_property_t property, const char *name);

// Protocols

OBJC_EXPORT Protocol *objc_getProtocol(const char *name);
OBJC_EXPORT Protocol *MINOBJC_UNRETAINED *objc_copyProtocolList(unsigned int *count);
// The class itself must adopt it: superclasses do not count.
OBJC_EXPORT BOOL class_conformsToProtocol(Class cls, Protocol *protocol);
OBJC_EXPORT Protocol *MINOBJC_UNRETAINED *class_copyProtocolList(Class cls, unsigned int *count);
OBJC_EXPORT BOOL class_addProtocol(Class cls, Protocol *protocol);

// "nil" for nil.
OBJC_EXPORT const char *protocol_getName(Protocol *protocol);
OBJC_EXPORT BOOL protocol_isEqual(Protocol *a, Protocol *b);
OBJC_EXPORT BOOL protocol_conformsToProtocol(Protocol *protocol, Protocol *other);
// The "get" functions also search the protocols that this one extends. The lists do not.
OBJC_EXPORT struct objc_method_description protocol_getMethodDescription(Protocol *protocol, SEL sel, BOOL isRequired, BOOL isInstance);
OBJC_EXPORT struct objc_method_description *protocol_copyMethodDescriptionList(Protocol *protocol, BOOL isRequired, BOOL isInstance, unsigned int *count);
OBJC_EXPORT objc_property_t protocol_getProperty(Protocol *protocol, const char *name, BOOL isRequired, BOOL isInstance);
OBJC_EXPORT objc_property_t *protocol_copyPropertyList(Protocol *protocol, unsigned int *count);
OBJC_EXPORT objc_property_t *protocol_copyPropertyList2(Protocol *protocol, unsigned int *count, BOOL isRequired, BOOL isInstance);
OBJC_EXPORT Protocol *MINOBJC_UNRETAINED *protocol_copyProtocolList(Protocol *protocol, unsigned int *count);

// Returns nil if the name is taken. A protocol can be added to only until it is registered.
OBJC_EXPORT Protocol *objc_allocateProtocol(const char *name);
OBJC_EXPORT void protocol_addMethodDescription(Protocol *protocol, SEL sel, const char *types, BOOL isRequired, BOOL isInstance);
OBJC_EXPORT void protocol_addProtocol(Protocol *protocol, Protocol *parent);
OBJC_EXPORT void protocol_addProperty(Protocol *protocol, const char *name, const objc_property_attribute_t *attributes, unsigned int count, BOOL isRequired, BOOL isInstance);
OBJC_EXPORT void objc_registerProtocol(Protocol *protocol);

// Associated objects

typedef uintptr_t objc_AssociationPolicy;
enum {
  OBJC_ASSOCIATION_ASSIGN = 0,
  OBJC_ASSOCIATION_RETAIN_NONATOMIC = 1,
  OBJC_ASSOCIATION_COPY_NONATOMIC = 3,
  OBJC_ASSOCIATION_RETAIN = 01401,
  OBJC_ASSOCIATION_COPY = 01403
};

// A nil value removes the association.
OBJC_EXPORT void objc_setAssociatedObject(id object, const void *key, id value, objc_AssociationPolicy policy);
OBJC_EXPORT id objc_getAssociatedObject(id object, const void *key);
OBJC_EXPORT void objc_removeAssociatedObjects(id object);

// Weak variables. The variable must not be null, and must hold nil or be weak already.

OBJC_EXPORT id objc_storeWeak(id *variable, id value);
OBJC_EXPORT id objc_loadWeak(id *variable);

// Handlers

// They get each message that has no method, resolver or forwarding target, as a method would: the
// second those whose result is returned in memory on x86_64. Null restores the default.
OBJC_EXPORT void objc_setForwardHandler(void *handler, void *stretHandler);
// A for-in loop calls this if its collection changes. With no handler it ends the program.
OBJC_EXPORT void objc_enumerationMutation(id collection);
OBJC_EXPORT void objc_setEnumerationMutationHandler(void (*handler)(id collection));

// The characters of type encodings.

#define _C_ID '@'
#define _C_CLASS '#'
#define _C_SEL ':'
#define _C_VOID 'v'
#define _C_BOOL 'B'
#define _C_CHR 'c'
#define _C_UCHR 'C'
#define _C_SHT 's'
#define _C_USHT 'S'
#define _C_INT 'i'
#define _C_UINT 'I'
#define _C_LNG 'l'
#define _C_ULNG 'L'
#define _C_LNG_LNG 'q'
#define _C_ULNG_LNG 'Q'
#define _C_INT128 't'
#define _C_UINT128 'T'
#define _C_FLT 'f'
#define _C_DBL 'd'
#define _C_LNG_DBL 'D'
#define _C_BFLD 'b'
#define _C_CHARPTR '*'
#define _C_PTR '^'
#define _C_CONST 'r'
#define _C_COMPLEX 'j'
#define _C_ATOMIC 'A'
#define _C_IN 'n'
#define _C_INOUT 'N'
#define _C_OUT 'o'
#define _C_BYCOPY 'O'
#define _C_BYREF 'R'
#define _C_ONEWAY 'V'
#define _C_UNDEF '?'
#define _C_ARY_B '['
#define _C_ARY_E ']'
#define _C_STRUCT_B '{'
#define _C_STRUCT_E '}'
#define _C_UNION_B '('
#define _C_UNION_E ')'

#endif
