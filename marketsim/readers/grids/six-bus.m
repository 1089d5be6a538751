% A made-up grid. Wind in the north reaches the city through two lines that fill on windy days,
% and a town in the south hangs on one weak line, with a small oil plant behind it.
function mpc = six_bus
mpc.version = '2';
mpc.baseMVA = 100;

%   bus type  Pd Qd Gs Bs area Vm Va  kV zone Vmax Vmin
mpc.bus = [
      1    2  100  0  0  0    1  1  0 230    1  1.1  0.9;
      2    3  300  0  0  0    1  1  0 230    1  1.1  0.9;
      3    2  400  0  0  0    1  1  0 230    1  1.1  0.9;
      4    2 1200  0  0  0    2  1  0 230    1  1.1  0.9;
      5    2  450  0  0  0    2  1  0 230    1  1.1  0.9;
      6    2  150  0  0  0    2  1  0 230    1  1.1  0.9;
];
mpc.bus_name = {'North'; 'River'; 'Harbour'; 'City'; 'Plain'; 'South'};

%   bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
      1  0  0    0    0  1   100      1 1400    0;
      2  0  0    0    0  1   100      1 1100    0;
      3  0  0    0    0  1   100      1 1200    0;
      4  0  0    0    0  1   100      1  900    0;
      5  0  0    0    0  1   100      1  600    0;
      5  0  0    0    0  1   100      1  400    0;
      6  0  0    0    0  1   100      1  100    0;
];
mpc.gen_name = {
    'north_wind'; 'river_coal'; 'harbour_gas'; 'city_peaker'; 'plain_sun'; 'plain_gas'; 'south_oil';
};
mpc.genfuel = {'wind'; 'coal'; 'ng'; 'ng'; 'solar'; 'ng'; 'oil'};

%   model startup shutdown n   c2  c1 c0
mpc.gencost = [
        2       0        0 3 0       0  0;
        2       0        0 3 0.006  16  0;
        2       0        0 3 0.010  25  0;
        2       0        0 3 0.040  48  0;
        2       0        0 3 0       0  0;
        2       0        0 3 0.030  34  0;
        2       0        0 3 0.400 140  0;
];

%   from to r    x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
       1  2 0 0.04 0   450     0     0     0     0      1   -360    360;
       1  3 0 0.05 0   450     0     0     0     0      1   -360    360;
       2  3 0 0.03 0   600     0     0     0     0      1   -360    360;
       2  4 0 0.03 0   900     0     0     0     0      1   -360    360;
       3  4 0 0.04 0   700     0     0     0     0      1   -360    360;
       3  5 0 0.05 0   600     0     0     0     0      1   -360    360;
       4  5 0 0.03 0   500     0     0     0     0      1   -360    360;
       5  6 0 0.06 0   220     0     0     0     0      1   -360    360;
];
