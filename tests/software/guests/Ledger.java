import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;

/** Threads contend for a monitor, make garbage and dereference null, which the JVM takes as a fault. */
public class Ledger {
    private static final Map<String, Long> totals = new TreeMap<>();

    private static void work(int seed) {
        for (int i = 0; i < 200_000; i++) {
            String key = i % 5000 == 4999 ? null : "account " + (i * seed) % 1009;
            try {
                long amount = key.length() + i;
                synchronized (totals) {
                    totals.merge(key, amount, Long::sum);
                }
            } catch (NullPointerException expected) {
                Thread.yield();
            }
        }
    }

    public static void main(String[] arguments) throws InterruptedException {
        List<Thread> threads = new ArrayList<>();
        for (int seed : new int[] {3, 5, 7, 11}) {
            threads.add(new Thread(() -> work(seed)));
        }
        threads.forEach(Thread::start);
        System.gc();
        for (Thread thread : threads) {
            thread.join();
        }
        System.out.println(totals.size() + " " + totals.hashCode());
    }
}
