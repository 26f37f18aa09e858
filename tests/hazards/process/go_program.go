/* A Go program, which has locks of its own, runs, and sle-exec says that it cannot help.
 *
 * expect all: warned
 */
package main

import "sync"

func main() {
	const threads, rounds = 2, 30000
	var mutex sync.Mutex
	var team sync.WaitGroup
	count := 0
	team.Add(threads)
	for i := 0; i < threads; i++ {
		go func() {
			defer team.Done()
			for round := 0; round < rounds; round++ {
				mutex.Lock()
				count++
				mutex.Unlock()
			}
		}()
	}
	team.Wait()
	if count != threads*rounds {
		panic("an update was lost")
	}
}
