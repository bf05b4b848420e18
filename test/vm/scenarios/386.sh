# shellcheck shell=bash
# The packages that depend on word size and alignment, as 32-bit x86 programs.
# seconds: 600
cp -r tests /tmp
for package in seqcount percpu cpstat internal/segment; do
	step "$package"
	cd "/tmp/tests/$package"
	./386.test -test.short -test.v >/job/test.log 2>&1 || fail "$(grep -A 20 -- '--- FAIL' /job/test.log)"
	check grep -q -- '^--- PASS' /job/test.log
done
