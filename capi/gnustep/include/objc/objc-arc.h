#include <objc/hooks.h>

id objc_retain(id object);
void objc_storeStrong(id *variable, id value);
unsigned long objc_arc_autorelease_count_np(void);
unsigned long objc_arc_autorelease_count_for_object_np(id object);

// NSObject expects this to look in superclasses too.
BOOL minobjc_gnustep_conforms(Class cls, Protocol *protocol);
#define class_conformsToProtocol minobjc_gnustep_conforms

// NSAutoreleasePool calls this for -autorelease, so it must not send that message again.
#define objc_autorelease _objc_rootAutorelease
// A weak reference to a dying object is nil already.
#define objc_delete_weak_refs(object) ((void)0)
