#include "util/symbols/demangle.h"
#include "util/text.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>

#include <cmocka.h>

static void assert_printable(const char *raw, const char *expected) {
    AUTO_FREE char *text = text_printable(raw);
    assert_string_equal(text, expected);
}

static void assert_demangled(const char *symbol, const char *expected) {
    AUTO_FREE char *name = demangle(symbol);
    assert_string_equal(name, expected);
}

static void valid_text_is_kept(void **state) {
    assert_printable("", "");
    assert_printable("/opt/my app", "/opt/my app");
    assert_printable("é€😀", "é€😀");
}

static void controls_are_spelled_out(void **state) {
    assert_printable("a\n\033[2J\177", "a\\x0a\\x1b[2J\\x7f");
    assert_printable("\xc2\x9b", "\\xc2\\x9b");
    assert_printable("\xe2\x80\xa8", "\\xe2\\x80\\xa8");
    assert_printable("\xef\xbf\xbe", "\\xef\\xbf\\xbe");
}

static void invalid_utf8_is_spelled_out(void **state) {
    assert_printable("\xff\x80", "\\xff\\x80");
    assert_printable("\xe2\x82", "\\xe2\\x82");                   /* cut short */
    assert_printable("\xc0\xaf", "\\xc0\\xaf");                   /* overlong */
    assert_printable("\xed\xa0\x80", "\\xed\\xa0\\x80");          /* a surrogate */
    assert_printable("\xf4\x90\x80\x80", "\\xf4\\x90\\x80\\x80"); /* beyond Unicode */
}

static void symbols_become_source_names(void **state) {
    assert_demangled("main", "main");
    assert_demangled("lookup.constprop.0", "lookup");
    assert_demangled("memcpy@@GLIBC_2.14", "memcpy");
    assert_demangled("_ZN5store5Table4findEi", "store::Table::find");
    assert_demangled("_ZN5store5Table4findEi.isra.0", "store::Table::find");
    assert_demangled("_Znonsense", "_Znonsense");
}

static void assert_brief(const char *name, const char *expected) {
    AUTO_FREE char *brief = without_template_arguments(name);
    assert_string_equal(brief, expected);
}

static void template_arguments_can_be_left_out(void **state) {
    assert_brief("Table::find", "Table::find");
    assert_brief("Db<map<string, vector<int> >, 16>::get<long>", "Db<>::get<>");
    assert_brief("Log<char>::operator<< <int>", "Log<>::operator<< <>");
    assert_brief("Pointer<Node>::operator->", "Pointer<>::operator->");
    assert_brief("Call<&Key::operator<=, int>::run", "Call<>::run");
    assert_brief("a>b<c", "a>b<");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(valid_text_is_kept),
        cmocka_unit_test(controls_are_spelled_out),
        cmocka_unit_test(invalid_utf8_is_spelled_out),
        cmocka_unit_test(symbols_become_source_names),
        cmocka_unit_test(template_arguments_can_be_left_out),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
