// Follows the README's example. Each kind of send is made hot, and must still see each change.
fn main() {
    let rex = Obj::new(init!(Animal::new("Rex"), Dog {}));
    let check = |sound: &str| {
        for _ in 0..500 {
            assert_eq!([rex.sound(), rex.send(Animal::SOUND, ()), Animal::sound(&rex)], [sound; 3]);
            assert_eq!(rex.speak(), format!("Rex says {sound}"));
        }
    };
    check("... woof");
    let above = Class::of::<Animal>().swizzle(Animal::SOUND, |_: &Animal, (), _| "grr".to_owned());
    check("grr woof");
    let own = rex.stub(Animal::SOUND, |_: &Animal, (), original| original.call(()) + "!");
    check("grr woof!");
    drop((above.unwrap().guard(), own.unwrap()));
    check("... woof");
    example().unwrap();
}
