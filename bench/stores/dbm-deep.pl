# The same records in Perl's DBM::Deep. It is far slower, so it gets fewer, and prints microseconds per operation.
use strict;
use warnings;
use DBM::Deep;
use Time::HiRes 'time';

my ($path, $count) = @ARGV;
my $db = DBM::Deep->new($path);
my %users = map {
  ("user$_" => {
    name => "User $_", email => "user$_\@example.com", age => 18, tags => [qw(admin staff guest)],
    address => { city => 'City ' . $_ % 500, zip => 10_000 + $_ },
  })
} 0 .. $count - 1;
srand 1;
my @picks = map { int rand $count } 1 .. $count;

sub timed { my $start = time; $_[0]->(); (time - $start) * 1e6 / $count }

my $import = timed(sub { $db->import({ users => \%users }) });
my $read = timed(sub { $db->{users}{"user$_"}{address}{city} eq 'City ' . $_ % 500 or die 'wrong city' for @picks });
my $update = timed(sub { $db->{users}{"user$_"}{age}++ for @picks });
printf '{"import":%f,"read":%f,"update":%f,"bytes":%f}', $import, $read, $update, (-s $path) / $count;
