foreach name : ['mixed', 'planted']
    executable(name, name + '.c', link_with: bench_common, kwargs: ordinary)
endforeach
