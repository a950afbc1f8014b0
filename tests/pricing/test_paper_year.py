from benchmarks.numerics import paper_days, theorem_misses


def test_theorem_1_holds_on_a_sample_of_the_papers_year(shared):
    misses = [miss for miss, _ in theorem_misses(paper_days(range(0, 365, 15)))]
    assert len(misses) == 25 * 24
    assert max(misses) < 1e-4
