# Builds, joins, splits and drops hashes of arrays of strings.
use strict;
use warnings;

my $count = int( 100_000 / shift @ARGV );
my $total = 0;
for my $round ( 1 .. 2 ) {
    my %rows;
    for my $i ( 1 .. $count ) {
        $rows{"key-$i-$round"} = { id => $i, tags => [ $i % 97, 'x' x ( $i % 60 ) ] };
    }
    my $text = q{};
    $text .= join( q{,}, $_, @{ $rows{$_}{tags} } ) . q{;} for keys %rows;
    $total += length for map { split /,/x } split /;/x, $text;
}
print "$total\n";
