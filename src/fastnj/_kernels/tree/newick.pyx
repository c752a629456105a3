"""Parses Newick in two passes. The first only checks and counts, so that a text past a limit is
refused before any node takes memory. The second fills the arrays of each tree."""

from cpython.exc cimport PyErr_CheckSignals
from cpython.unicode cimport PyUnicode_DecodeUTF8
from libc.math cimport NAN, isinf
from libc.stdint cimport int32_t

from fastnj._kernels.text.decimal cimport Decimal, parse_decimal

from array import array

import numpy as np

PADDING = bytes(16)  # must follow the text, since numbers are read a word at a time
# As programs print a value that they could not compute. It is read as absent.
NOT_A_NUMBER = frozenset([b"nan", b"-nan", b"+nan", b"NaN", b"-NaN", b"NAN", b"-NAN"])

cdef enum Part:  # what can come next in a node; each may be left out
    CHILDREN
    NAME
    COLON
    LENGTH
    SEPARATOR

cdef enum:
    UNFINISHED = -2  # a token that reaches the end of the text


class Fault(Exception):
    """Its arguments are a cause, and the start and the end of the text at fault."""


cdef class Parser:
    """Call `check` whenever the text has grown, and then `next_tree` for each tree."""

    cdef Py_ssize_t most_leaves, most_trees, longest_name, longest_gap
    cdef Py_ssize_t place, last_mark, depth, leaves, inner, built
    cdef Part expects
    cdef bint has_started, is_filling, is_leaf
    cdef object sizes  # the leaves and the inner nodes of each tree
    cdef const char* text
    cdef Py_ssize_t end

    cdef int32_t node
    cdef int32_t[::1] parent, preorder
    cdef double[::1] length, support
    cdef list labels
    cdef dict names, comments

    def __cinit__(self, most_leaves, most_trees, longest_gap):
        self.most_leaves, self.most_trees, self.longest_gap = most_leaves, most_trees, longest_gap
        self.sizes = array("q")

    def __len__(self):
        return len(self.sizes) // 2

    def check(self, const unsigned char[::1] text, bint is_whole, Py_ssize_t longest_name):
        """Go on through the text. Return how many bytes at its end must be looked at again."""
        self.longest_name = longest_name
        self.look_at(text)
        while self.parse(is_whole):
            self.sizes.extend((self.leaves, self.inner))
            if len(self) > self.most_trees:
                self.fail(f"there are more than the limit of {self.most_trees:,} trees", self.place)
        if is_whole and self.has_started:
            self.fail("the tree is cut short: it does not end in ';'", self.end)
        return self.end - self.place

    def next_tree(self, const unsigned char[::1] text):
        """Return the fields of a TreeArrays, and the span of each inner node's comments."""
        if not self.is_filling:
            self.is_filling, self.place, self.last_mark = True, 0, 0
        leaves, inner = self.sizes[2 * self.built], self.sizes[2 * self.built + 1]
        self.built += 1
        self.parent = parent = np.empty(leaves + inner, np.int32)
        self.preorder = preorder = np.empty(leaves + inner, np.int32)
        self.length = length = np.full(leaves + inner, NAN)
        self.support = support = np.full(leaves + inner, NAN)
        self.labels, self.names, self.comments, self.node = [""] * leaves, {}, {}, -1
        self.look_at(text)
        self.parse(True)
        return (tuple(self.labels), parent, length, support, preorder, self.names), self.comments

    cdef look_at(self, const unsigned char[::1] text):
        self.text, self.end = <const char*>&text[0], text.shape[0] - len(PADDING)

    cdef bint parse(self, bint is_whole) except -1:
        """Take tokens to the end of a tree, and return True, or as far as the text goes."""
        cdef Py_ssize_t start, stop
        cdef char first
        while True:
            start = self.place
            while start < self.end and (stop := blank_size(self.text + start)):
                start += stop
            self.place, first = start, self.text[start]
            stop = UNFINISHED if start >= self.end else self.token_end(start, is_whole)
            if (self.end if stop == UNFINISHED else stop) - self.last_mark > self.longest_gap:
                self.fail(
                    f"blanks and comments run over the limit of {self.longest_gap >> 20} MiB",
                    self.last_mark)
            if stop == UNFINISHED:
                return False
            self.place = stop
            if first == c"[":
                self.take_comment(start, stop)
                continue
            if not self.has_started:
                self.has_started, self.expects, self.leaves, self.inner = True, CHILDREN, 0, 0
            if self.expects == CHILDREN:
                self.add_node(first != c"(", start)
            if self.expects == LENGTH or not is_mark(first):
                self.take_word(start, stop)
            elif self.take_mark(first, start):
                return True

    cdef Py_ssize_t token_end(self, Py_ssize_t start, bint is_whole) except -1:
        cdef const char* text = self.text
        cdef Py_ssize_t at = start + 1, stop = at, nesting = 1
        cdef bint is_quoted = is_quote(text[start])
        if is_mark(text[start]):
            return at
        if text[start] == c"[":
            while at < self.end and nesting:
                nesting += (text[at] == c"[") - (text[at] == c"]")
                at += 1
            stop = UNFINISHED if nesting else at
        elif is_quoted:
            while at < self.end:
                if text[at] == text[start]:
                    if text[at + 1] == text[start]:
                        at += 1
                    elif not is_apostrophe(text + at):
                        break
                at += 1
            stop = UNFINISHED if at >= self.end else at + 1
        else:  # a word may have blanks and quotes within it
            while at < self.end and not is_mark(text[at]) and text[at] != c"[":
                if text[at] != c" ":
                    if blank_size(text + at):
                        break
                    stop = at + 1
                at += 1
        if is_whole and stop == UNFINISHED:
            self.fail(f"this {chr(text[start])} is never closed", start)
        if text[start] != c"[" and (at - 2 if is_quoted else stop - 1) - start >= self.longest_name:
            self.fail(f"a name is longer than the limit of {self.longest_name:,} bytes", start)
        # The next piece of text may go on with the word, double the quote, or finish a wide blank.
        return stop if is_whole or at + 3 < self.end else UNFINISHED

    cdef int add_node(self, bint is_leaf, Py_ssize_t start) except -1:
        """Number the leaves from 0 up, and the inner nodes from the last down."""
        cdef Py_ssize_t count = self.leaves + self.inner
        cdef int32_t above = self.node
        if count & 0xfffff == 0:
            PyErr_CheckSignals()
        if self.is_filling:
            self.node = self.leaves if is_leaf else self.parent.shape[0] - 1 - self.inner
            self.parent[self.node], self.preorder[count] = above, self.node
        self.is_leaf = is_leaf
        self.leaves += is_leaf
        self.inner += not is_leaf
        if max(self.leaves, self.inner) > self.most_leaves:
            kind = "taxa" if is_leaf else "inner nodes"
            self.fail(f"the tree has more than the limit of {self.most_leaves:,} {kind}", start)
        return 0

    cdef bint take_mark(self, char mark, Py_ssize_t start) except -1:
        """Say whether the mark ends the tree."""
        self.last_mark = start
        if mark == c"(" and self.expects == CHILDREN:
            self.depth += 1
        elif mark in b",)" and self.depth:
            if self.is_filling:
                self.node = self.parent[self.node]
            self.expects, self.is_leaf = CHILDREN if mark == c"," else NAME, False
            self.depth -= mark == c")"
        elif mark == c":" and self.expects != SEPARATOR:
            self.expects = LENGTH
        elif mark != c";":
            self.fail("did not expect {} here", start, 1)
        elif self.depth:
            self.fail("a '(' is never closed", start)
        else:
            self.has_started = False
        return mark == c";"

    cdef int take_word(self, Py_ssize_t start, Py_ssize_t stop) except -1:
        cdef Decimal number
        cdef bint is_quoted = is_quote(self.text[start])
        cdef bint is_number = False
        if self.expects == LENGTH or not self.is_leaf:
            if parse_decimal(self.text + start, c".", &number) == self.text + stop:
                is_number = not isinf(number.value)
            if not is_number and stop - start <= 4:
                word = self.text[start:stop]
                is_number = word in NOT_A_NUMBER or (word == b"NA" and self.expects == LENGTH)
                number.value = NAN
        if self.expects == LENGTH:
            if not is_number:
                self.fail("expected a branch length, not {}", start, stop - start)
            if self.is_filling:
                self.length[self.node] = number.value
            self.expects = SEPARATOR
            return 0
        if self.expects > NAME:
            self.fail("did not expect {} here", start, stop - start)
        self.expects = COLON
        if self.is_filling and is_number:
            self.support[self.node] = number.value
        elif self.is_filling:
            name = PyUnicode_DecodeUTF8(
                self.text + start + is_quoted, stop - start - 2 * is_quoted, "surrogatepass")
            if is_quoted:
                quote = chr(self.text[start])
                name = name.replace(2 * quote, quote)
            if self.is_leaf:
                self.labels[self.node] = name
            else:
                self.names[self.node] = name
        return 0

    cdef int take_comment(self, Py_ssize_t start, Py_ssize_t stop) except -1:
        if self.is_filling and self.has_started and self.expects != CHILDREN and not self.is_leaf:
            self.comments[self.node] = self.comments.get(self.node, (start,))[0], stop
        return 0

    cdef int fail(self, cause, Py_ssize_t start, Py_ssize_t size=0) except -1:
        raise Fault(cause, start, start + size)


cdef inline bint is_mark(char byte) noexcept:
    return byte in b"(),:;]"


cdef inline bint is_quote(char byte) noexcept:
    return byte in b"'\""


cdef inline bint is_apostrophe(const char* text) noexcept:
    """Say whether a quote stands between two letters, as in 'Cote d'Or', and so closes nothing."""
    return (text[0] == c"'" and is_letter((text - 1)[0]) and is_letter(text[1])
            and not blank_size(text + 1))


cdef inline bint is_letter(unsigned char byte) noexcept:
    """Count digits too, and every byte of a letter beyond ASCII."""
    return byte >= 0x80 or c"0" <= byte <= c"9" or c"a" <= (byte | 0x20) <= c"z"


cdef inline int blank_size(const char* text) noexcept:
    """Return the bytes of the blank that starts here, if any. Pasted text has wide ones too."""
    cdef const unsigned char* at = <const unsigned char*>text
    if at[0] < 0xc2:
        return at[0] == 32 or 9 <= at[0] <= 13
    if at[0] == 0xc2:
        return 2 * (at[1] == 0xa0)
    return 3 * (at[1] == 0x80 and (
        (at[0] == 0xe2 and (0x80 <= at[2] <= 0x8a or at[2] in (0xa8, 0xa9, 0xaf)))
        or (at[0] == 0xe3 and at[2] == 0x80)))
