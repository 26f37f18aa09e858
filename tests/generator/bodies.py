"""Writes the C function that reads, and perhaps updates, one account inside a section."""

from model import Dice, Visit

ACCOUNT_BYTES = 192
NODE_WORDS = 6
LINGER = "linger(visit->steps);"


def indent(lines: list[str]) -> list[str]:
    return [f"    {line}" for line in lines]


def element(dice: Dice) -> str:
    """An element of any width, at a fixed place or at one that the key or earlier loads choose."""
    bits = dice.choice([8, 16, 32, 64, 64])
    count = ACCOUNT_BYTES * 8 // bits
    index = dice.choice([str(dice.randrange(count)), f"visit->key % {count}", f"digest % {count}"])
    return f"account->u{bits}[{index}]"


def stretch(dice: Dice, size: int) -> str:
    return f"account->u8 + {dice.randrange(ACCOUNT_BYTES - size + 1)}"


def load(dice: Dice, allocates: bool) -> list[str]:
    size = dice.randrange(2, 64)
    word = dice.randrange(NODE_WORDS)
    choices = [
        [f"digest = mix(digest, {element(dice)});"],
        [f"digest = mix(digest, account->node->words[{word}]);"],
        [
            f"for (uint32_t i = 0; i < {dice.choice([3, 8, 24])}; i++)",
            f"    digest += account->u{dice.choice([32, 64])}[i];",
        ],
        [f"digest += memcmp({stretch(dice, size)}, {stretch(dice, size)}, {size}) > 0;"],
        [f"digest += (uint64_t)((double)({element(dice)} & 0xffffU) * 1.5);"],
        [f"if ({element(dice)} & 1U)", f"    digest = mix(digest, {element(dice)});"],
        [
            "{",
            "    uint64_t copy[8] = {0};",
            f"    memcpy(copy, {stretch(dice, 64)}, 1 + visit->key % 64);",
            "    digest = mix(digest, copy[visit->key % 64 / 8]);",
            "}",
        ],
    ]
    scratch = [
        "{",
        f"    struct node *volatile scratch = node_new({element(dice)});",
        f"    digest = mix(digest, scratch->words[{word}]);",
        "    free(scratch);",
        "}",
    ]
    return scratch if allocates and dice.chance(0.2) else dice.choice(choices)


def store(dice: Dice, allocates: bool, counts: bool) -> list[str]:
    size = dice.randrange(2, 64)
    choices = [
        [f"{element(dice)} = digest;"],
        [f"{element(dice)} += visit->key;"],
        [f"memmove({stretch(dice, size)}, {stretch(dice, size)}, {size});"],
        [f"memcpy({stretch(dice, 8)}, &digest, sizeof digest);"],
        [f"for (uint32_t i = 0; i < {dice.choice([4, 24])}; i++)", "    account->u64[i] ^= digest + i;"],
    ]
    if allocates:
        choices += [
            [f"account->node->words[{dice.randrange(NODE_WORDS)}] ^= digest;"],
            ["free(account->node);", "account->node = node_new(digest);"],
            ["free(unlinked);", "unlinked = account->node;", "account->node = node_new(digest);"],
        ]
    if counts:
        choices += [
            ["digest = mix(digest, account->hits + account->references);"],
            ["digest = mix(digest, account->hits);"],
            ["digest = mix(digest, atomic_fetch_sub(&account->references, 1));"],
        ]
    return dice.choice(choices)


def shuffled(dice: Dice, statements: list[list[str]]) -> list[str]:
    dice.shuffle(statements)
    return [line for statement in statements for line in statement]


def body(dice: Dice, name: str, visit: Visit, features: list[str]) -> list[str]:
    allocates = "allocation" in features
    adds = {"plain": "account->hits++;", "atomic": "atomic_fetch_add(&account->references, 1);"}
    # Every writer changes the last word, so that a reader which overlaps one can tell.
    last_word = f"account->u64[{ACCOUNT_BYTES // 8 - 1}]"
    lines = shuffled(
        dice,
        [
            ["const uint32_t version = account->version;"],
            [f"digest = mix(digest, {last_word});"],
            [LINGER],
            # Without this, a section on a thread's own account would read no shared memory.
            ["digest += shared_table[digest % TABLE_WORDS];"] if dice.chance(0.75) else [],
            *(load(dice, allocates) for _ in range(dice.randint(1, 2))),
            *([adds[counter]] for counter in visit.counters),
        ],
    )
    if visit.write_period:
        stores = [store(dice, allocates, "counters" in features) for _ in range(dice.randint(1, 2))]
        stores += [["account->version = version + 1;"], [f"{last_word} += digest | 1U;"], [LINGER]]
        lines += ["if (visit->writes) {", *indent(shuffled(dice, stores)), "}"]
    linkage = dice.weighted({"inline": 1, "OUTLINED": 2})
    return [
        f"static {linkage} struct reading {name}(const struct visit *visit) {{",
        "    struct account *account = visit->account;",
        "    struct node *unlinked = NULL;",
        "    uint64_t digest = visit->key;",
        *indent(lines),
        "    return (struct reading){version, (uint32_t)(digest ^ digest >> 32U), unlinked};",
        "}",
    ]
