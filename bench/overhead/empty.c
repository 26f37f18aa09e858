/* The child for children.c: all of its time goes to starting and ending a process. */
int main(void) {
    return 0;
}
