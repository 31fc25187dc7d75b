"""Every result of Park, Kim, Shin and Poor, and a table of which of their claims hold."""

from common import Study, main
from paper import allocation, beams, claims, runtime, throughput


def reproduce_paper(study: Study) -> None:
    beams.squint(study)
    beams.footprints(study)
    evidence = claims.Evidence(
        patterns=beams.mappings(study),
        runtime=runtime.runtime(study),
        convergence=runtime.convergence(study),
        allocation=allocation.against_rician_factor(study),
        other_lines=allocation.against_lines(study),
        users=throughput.against_users(study),
        bandwidth=throughput.against_bandwidth(study),
    )
    study.save("claims", claims.table(evidence))
    throughput.causes(study)


if __name__ == "__main__":
    main(reproduce_paper, __doc__)
