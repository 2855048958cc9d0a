# 31 lenses of the Sloan Lens ACS Survey, for `./reproduce survey`. docs/survey.md explains the keys.
# The redshifts, and the isothermal ellipsoids' b (arcsec) and q, are from Bolton et al. (2008, ApJ 682, 964).
# The subhalos' log Bayes factors are Nightingale et al.'s (github.com/Jammy2211/autolens_subhalo, commit f4b88ff).
# We infer what their seven models are from their names.
# The HST F814W cut-outs are those that come with TinyLensGpu (github.com/caoxiaoyue/TinyLensGpu, MIT licence).

address: https://raw.githubusercontent.com/caoxiaoyue/TinyLensGpu/c5dfafe6c6aaeae9ab43322ad80c140ada241c4f/paper/slacs/dataset
pixel_scale: 0.05
mass_fraction: {study: Vegetti et al. (2014), median: 0.0064, low_68: 0.0022, high_68: 0.0144}
lenses:
  J0037-0942:
    redshifts: {lens: 0.1955, source: 0.6322}
    published: {b: 1.53, q: 0.84}
    sha256:
      image: 52d56a8f5a86be5e35a465c74493832edeab30208e26e8ab43e48ed1e8d4c5eb
      noise: ab31d010b7eb9446b295c41a062deda88d75a26613ba9bc0d25586a0e0062aef
      psf: d5849699a53db1c8c34b5de2a3c5b6dd699ac6d13e51384c7f9a5502039c1d51
  J0109+1500:
    redshifts: {lens: 0.2939, source: 0.5248}
    published: {b: 0.69, q: 0.55}
    sha256:
      image: 6e1b0a40fe6689a8e340b73bafb3b15c4fca6e67e66c31e43bae912c91c1cb29
      noise: 6212c4b4197d0467d64b68eda6a623b8bdb882932c6e073bf2175cde35cd1a5a
      psf: f1d99fb73760deb8e8e51ae9241a1f5bcc23872c709faf00c351303a9fa9e199
  J0252+0039:
    redshifts: {lens: 0.2803, source: 0.9818}
    published:
      b: 1.04
      q: 0.93
      ln_bayes_factors:
        power_law: 6.8
        noisier_galaxy: 5
        source_mask: 5.1
        broken_law: 5
        multipoles: 21.5
        stars_and_halo: 5.8
        neighbours: 4.6
    sha256:
      image: 802ec18a44188313e17e5f6968dea737db6ba62be6031cd11599fc5c842b682a
      noise: f84d6da996d2c31da75554139b7923f9b8a34ac2aa4f6fd9e4ba9bd439925148
      psf: aee00fc00258d51e123669767fc7aae552ef39bf4b9b511e32fcbe588006ea44
  J0330-0020:
    redshifts: {lens: 0.3507, source: 1.0709}
    published:
      b: 1.10
      q: 0.81
      ln_bayes_factors:
        power_law: 10
        noisier_galaxy: 1.6
        source_mask: 0.6
        broken_law: 4.6
        multipoles: 10.2
        stars_and_halo: 3.8
        neighbours: 7.7
    sha256:
      image: 9d454538007a30cc6cb9a17733ecf7702de852343fd3032ae83c1cacadc419f0
      noise: 5dd37701fc504efd592b0438ae1201d69a99ecb3075d9c2cc29998a2d537b4f6
      psf: aa6658f864a24f53655aeedcb605498c9574c24d7188008b6257af57b0abcce7
  J0728+3835:
    redshifts: {lens: 0.2058, source: 0.6877}
    published:
      b: 1.25
      q: 0.85
      ln_bayes_factors:
        power_law: 10.9
        noisier_galaxy: 0.8
        source_mask: 10.4
        broken_law: -0.3
        multipoles: 20.5
        neighbours: 2.3
    sha256:
      image: 3e45c9767cd0f9b9a5929bd588f0d82815d34770c7a0d8d4e88a0a652e59cf92
      noise: 6da58bc73709ff1d6ebb91df693ece8abb526462f461c3b9b90f834845a73e79
      psf: 9cf38e8b3d8b16636d22665a2e471997f6bee80101660f2567f6581ca55ffa0e
  J0737+3216:
    redshifts: {lens: 0.3223, source: 0.5812}
    published:
      b: 1.00
      q: 0.67
      ln_bayes_factors:
        power_law: 2.9
        noisier_galaxy: 3.7
        source_mask: 3.8
        broken_law: 1.2
        multipoles: 4.2
        stars_and_halo: 0.3
        neighbours: 1.3
    sha256:
      image: 1854c09d6a3fd7adaa127f0fab3f07d6c5efd6ebaa87a50e2efb05fcb1a2d653
      noise: 183da3e7485b02f8a9dfbc6d957b6236e4353b6a67ded1b1e54a914a64aaf608
      psf: a4f111c0dc3d595908551df7f022b75df8f0772189117d8359c5ecb1c52cfd5d
  J0841+3824:
    redshifts: {lens: 0.1159, source: 0.6567}
    published: {b: 1.41, q: 0.79}
    sha256:
      image: b375999f1691bb1e16f1b44ea9c849bc803e962e8d6781929fa1c537d7aea597
      noise: 009d296c513a01faf3fbf4adf63c3e21d697ab7a3e2932a5c3462b003a9d06f7
      psf: 51bd293cae967c3e6721c7f6c3a9048bd59a1e53f1f16198645698e4f4a78bed
  J0935-0003:
    redshifts: {lens: 0.3475, source: 0.467}
    published: {b: 0.87, q: 0.69}
    sha256:
      image: a0ed88dd9e54596c7ec303753ff9e87841263bdf4cc736787cfd2208c50efeb2
      noise: ecd5a208262bfefc3c575aa2317af95be04ce7a84f8c07e803614e6b5592de59
      psf: 320423670facb4383ce83bb5d005448e05ca82f090393e0b30c55de1da7b83c2
  J0946+1006:
    redshifts: {lens: 0.2219, source: 0.6085}
    published:
      b: 1.38
      q: 0.81
      ln_bayes_factors:
        power_law: 64.1
        noisier_galaxy: 87.5
        source_mask: 82.6
        broken_law: 75.6
        multipoles: 84.5
        stars_and_halo: 29.8
        neighbours: 37.5
    sha256:
      image: d7b42ef23dec2815dee687f228b02597c877514875747754bb32dc8bf1dc3190
      noise: 32c4c26ada3e1d89b8a5c6cbe034d32229daced7e6d50a01cec7ee134e5cbb78
      psf: 98c321b1bf032ee2102413d57a277d98abb82db82b3755a4b524e224627010cc
  J0955+0101:
    redshifts: {lens: 0.1109, source: 0.3159}
    published: {b: 0.91, q: 0.82}
    sha256:
      image: 1add144902d40e75cdd9f27484c427fbae5ba15bc809c4d59b7e693beb9c8b4f
      noise: fe8da421422ceb1150cb2ab4d3228d48e2690348879ba79b3555ab2dc58e4f9b
      psf: 11a984a3801ce0506990b192a561cc1c7970951b599e0f8d6d1256f4703305cf
  J0959+0410:
    redshifts: {lens: 0.126, source: 0.535}
    published:
      b: 0.99
      q: 0.86
      ln_bayes_factors:
        power_law: 28.1
        noisier_galaxy: 51.8
        source_mask: 22.7
        multipoles: 5.9
        stars_and_halo: 23.6
        neighbours: 25.6
    sha256:
      image: 4e64b0679387df1bfa2ba912a701f6c0c442a145b1338af2359befd119c324e7
      noise: 2fa82f8cc05d4290e5b1b0fe772b05af67ff4ccadb29336628a70804acbd7015
      psf: 7ffb82af3ffcfb00d3ffa76b7ffb03c1a4ae3fbbc6e876dceef85c275561acec
  J1016+3859:
    redshifts: {lens: 0.1679, source: 0.4394}
    published: {b: 1.09, q: 0.78}
    sha256:
      image: ef158e35b96058ddd1c6b67367e65fc2fcad597f1e731ee2558140c6d7d49a39
      noise: d703ef8a9cce401d8675208a5efa7cc796ce62498fcf113de551a8f058f59e27
      psf: 4f4be33dd4e4f0a3241e3bbca576eecd1d9c98a6af3b7dc71cfe39e174dfdafc
  J1023+4230:
    redshifts: {lens: 0.1912, source: 0.696}
    published:
      b: 1.41
      q: 0.87
      ln_bayes_factors:
        power_law: 20.2
        noisier_galaxy: 2.3
        source_mask: 2.3
        broken_law: 3.1
        multipoles: 1.2
        stars_and_halo: 4.3
        neighbours: 7.2
    sha256:
      image: c4da99444914ce40f30f4adafe4c0661190b15b800e5d4aa7681fb99781600fc
      noise: 789ec67881ca8251b683f2a56335b1b9f8cd323636e05154f299d3e5b350d99b
      psf: a9b6af28ef10b32f2bc2b4eac4cacb8dc389e4e01174ca87d8561da36c7dabf6
  J1032+5322:
    redshifts: {lens: 0.1334, source: 0.329}
    published:
      b: 1.03
      q: 0.76
      ln_bayes_factors:
        power_law: 32.2
        noisier_galaxy: 5
        source_mask: 2.7
        broken_law: 1.3
        multipoles: 1.1
        stars_and_halo: 2.4
        neighbours: 2.9
    sha256:
      image: f49736bba94c4bdfa142eb85c875c18bfc8e206a79c413e401bcbb77d03e3af3
      noise: 0d4460c23d482325cf19a57e0373d00d85389f6ea9905a95fd25883a51068a51
      psf: 386f75af1e18e97e0f21a59e7d3ad4790fb93cbaa81b5fb7c9663c7ecc4d5517
  J1106+5228:
    redshifts: {lens: 0.0955, source: 0.4069}
    published: {b: 1.23, q: 0.76}
    sha256:
      image: 2ac6b6e35d2d38ae7c16e58b2000e708e19c738bae2a6ecb735aba0b7c7b2311
      noise: 966d90ba92cdd4bb4305c517375083703e4ae5373eb97a5702506feca4539fb3
      psf: 163dae1f9bf646831443320e8c9bb041d0828187ff22b0284a262a008b6d367c
  J1134+6027:
    redshifts: {lens: 0.1528, source: 0.4742}
    published: {b: 1.10, q: 0.77}
    sha256:
      image: 9430334e7e9430c654482151da95564eec380496f8c7f06af6550e65e912e233
      noise: ad9ddb2d89dfceb58ea8f35045c673662b6b877b470c109630635340b294e872
      psf: fda6f92b8f258f35b29bfa0862fd8280a674e6bc6e3cd89adf6d79bc5ea54e63
  J1143-0144:
    redshifts: {lens: 0.106, source: 0.4019}
    published:
      b: 1.68
      q: 0.75
      ln_bayes_factors:
        power_law: 30.8
        noisier_galaxy: 12.9
        source_mask: 4.8
        broken_law: 5
        multipoles: 1.8
        stars_and_halo: 14.5
        neighbours: 3.8
    sha256:
      image: 9e39476d1bddf58f8eecc38e03698352d22d18635ced2d0ecccee2193740a71a
      noise: a07736ac8538872f7435af7988c130854c0f52fe229644d6c434abe7f9186256
      psf: fc117e103b3531f82b0b05fa9ab6a35552951a1a87373d64fba4226509f09347
  J1204+0358:
    redshifts: {lens: 0.1644, source: 0.6307}
    published: {b: 1.31, q: 0.84}
    sha256:
      image: 3b4a8959b32bfe4c18d9cec8fb28edf083a5c9e774c009462fef64919bb1d46a
      noise: e50a03b40e11a67465cdd141bbd4a5c2f0302cf2ae0d212702570ac532dccb34
      psf: bf6c1ed16b5b3a65b55ea4610fb1df283b94d2dc817725a02b1c1effd16a31a9
  J1213+6708:
    redshifts: {lens: 0.1229, source: 0.6402}
    published:
      b: 1.42
      q: 0.83
      ln_bayes_factors:
        power_law: 15.7
        noisier_galaxy: 1.3
        source_mask: 2.3
        broken_law: 7.4
        multipoles: 4.1
        stars_and_halo: 50
        neighbours: 3.1
    sha256:
      image: 8989c6e34f65cfa593a9f7c719a8883008add88b9f780265149281ddd4949166
      noise: 1cd09863d902a2ddceab8906dc8e4ea7511ada60fea7b0ca278b9734f335fdc5
      psf: 40ddbce13add09309cfe6c0ff053bde7df08769e8e329df5a30dee6836fe7150
  J1250+0523:
    redshifts: {lens: 0.2318, source: 0.7953}
    published:
      b: 1.13
      q: 0.96
      ln_bayes_factors:
        power_law: 44
        noisier_galaxy: 17
        source_mask: 15.3
        broken_law: 24.8
        multipoles: 8
        stars_and_halo: 15.1
        neighbours: 20.7
    sha256:
      image: fe636ceed9decc10705c5d5e511a377b6edde78e8a9e24f11f873fa6bac388fa
      noise: 215baa14bb06c280f1cfddd7a43ba1117204ba9549f28bb347ea9a5f8d9de6b2
      psf: 89fefe9302b6e557a06551b8f99dede8d6935fd6de344822ea44906c52b720ff
  J1403+0006:
    redshifts: {lens: 0.1888, source: 0.473}
    published: {b: 0.83, q: 0.81}
    sha256:
      image: ae48cb22ce79106fcf1fdde16fb2166994a52ca06c06af5a659d4a78da16c227
      noise: a7e14e287868c356ed475642bdae310675c7601b8e6a5b491e87aa6f9e463c6f
      psf: 5981993dd584421dd818be474eabb793e5674107b3648d9c9b82e1cd5380636d
  J1420+6019:
    redshifts: {lens: 0.0629, source: 0.5351}
    published:
      b: 1.04
      q: 0.67
      ln_bayes_factors:
        power_law: 10.4
        noisier_galaxy: 6.2
        source_mask: 7.9
        broken_law: 7
        multipoles: 5
        stars_and_halo: 12.5
        neighbours: 10.4
    sha256:
      image: a39ff0f7b9acfdff8c2bfbf40d23121a9db12f5a501080edcab624db0a3c8524
      noise: 1b0b2dd098fa12b9bfd0c8d14141822f0d73106b02374a884d00aa71a1574800
      psf: eb6b76fdc43ef126466bceac0956a7af2f7600368c874e9894da0cc7466e0cc2
  J1432+6317:
    redshifts: {lens: 0.123, source: 0.6643}
    published:
      b: 1.26
      q: 0.96
      ln_bayes_factors:
        power_law: 44.1
        noisier_galaxy: 13.1
        source_mask: 7.7
        multipoles: 18
        stars_and_halo: 3.3
        neighbours: 12.4
    sha256:
      image: 7a5edb9ac873e56d65d14d1306f12283950b6715e33b30c42a51ac1f2ae6c32d
      noise: 6c2ac943b2c7b50cc583c9728f45b642b7fb997cb970e0a32b539859ed1076b0
      psf: b41fb6ff3fe24ca6f294bf2fb12b8ae801dbb4e75b2a451ea76d894198f58c62
  J1443+0304:
    redshifts: {lens: 0.1338, source: 0.4187}
    published: {b: 0.81, q: 0.73}
    sha256:
      image: 33b6ecdc5cdd9a07340b452667b033a5c24a9a756523baec8b72ebf3a2d3f23c
      noise: e3485442fa5bb9c4f4dc156db70f46d17d813d716f76ab34a78f549994fc34c6
      psf: 5ddaffe893f3d4ebad2e211480850f59ae2ae121d7d806fa4c6ee35711da7928
  J1525+3327:
    redshifts: {lens: 0.3583, source: 0.7173}
    published:
      b: 1.31
      q: 0.51
      ln_bayes_factors:
        power_law: 5.4
        noisier_galaxy: 6.1
        broken_law: 1.9
    sha256:
      image: 0f0907b357236b0b8c5910491f4d08570496d3b3314da318a3142571de4a9000
      noise: ed6aa30a3c872695d8603b3d6a291c101773dd1c4acad8eae8756bfbbcf65af4
      psf: 2513b8e912cf7bff8b6dcbae0047da716fd7e30201289adc17e3b379960d0f69
  J1538+5817:
    redshifts: {lens: 0.1428, source: 0.5312}
    published: {b: 1.00, q: 0.89}
    sha256:
      image: 18d1e2885e850c1aebf0a9f890e5e371bb33e53833afabaff0c4d23662602428
      noise: 407d1c287d71d0efc5f9aee140e294518ebce81a3cb0965b532a8be2996860bf
      psf: ee46f49abfdfd13878bff868080b4a697319ee353e422c12724cc0e6b6b4c225
  J1627-0053:
    redshifts: {lens: 0.2076, source: 0.5241}
    published:
      b: 1.23
      q: 0.91
      ln_bayes_factors:
        power_law: 4
        noisier_galaxy: 5.5
        source_mask: 14.5
        broken_law: 7.5
        multipoles: 12.2
        stars_and_halo: 5.9
        neighbours: 12.9
    sha256:
      image: 5b7f080b121c6d4f7aab48744f7591aa74062076d7f3cecd0899f81a729b8573
      noise: ece0d179e4d0b8e1abe124a6be9ccf23442309fa19ce9dc3b1969900d6ce2526
      psf: e8c136897ffed622e96dadf5f1c07047b97f1a0e3005e715618c2eebd589ab64
  J1630+4520:
    redshifts: {lens: 0.2479, source: 0.7933}
    published:
      b: 1.78
      q: 0.87
      ln_bayes_factors:
        power_law: 16.2
        noisier_galaxy: 11.3
        source_mask: 5.6
        broken_law: 2.8
        multipoles: 119.2
        stars_and_halo: 2.6
        neighbours: 6.1
    sha256:
      image: 9c8c99182757d185407c186a2f0f3984512326a7061a400fb0df825ed7f8ef10
      noise: f35c494f3c2acc8669b1dc3d7f57d16152946ba697013f4c81ed31993f85c876
      psf: 2af931d2c434ec8b2509ee9afc2296631849663c14cf19860eaf1f570763da9d
  J1636+4707:
    redshifts: {lens: 0.2282, source: 0.6745}
    published: {b: 1.09, q: 0.79}
    sha256:
      image: 79e0f8da3592e5a8e9cea273140adda4584a4dc3a5e6182fbe6d410304716580
      noise: 18c0d5e88a211f2cfced784ede685d479d4d9985b130570fdc519797f5269993
      psf: 4245fd2ce28ba1fcca103d1b159435c3352e7c6c13265141a5db9e39b334054e
  J2300+0022:
    redshifts: {lens: 0.2285, source: 0.4635}
    published:
      b: 1.24
      q: 0.71
      ln_bayes_factors:
        power_law: 3.7
        noisier_galaxy: 2
        source_mask: 2
        broken_law: 1.7
        multipoles: 2.4
        stars_and_halo: 0.5
        neighbours: 3.9
    sha256:
      image: 93c8a09d8f03f035db7a5bd545f47be9f4d99938b6d2ab1b65f02d0d0edab77b
      noise: 635a170e1c944e4751ffae11dd2a7462e653bed24264d4c07fb75f0ea08a0958
      psf: 26974c86adea291d36f967e78332465c03d0857802607fc2dbc0d24ddd96ac79
  J2321-0939:
    redshifts: {lens: 0.0819, source: 0.5324}
    published: {b: 1.60, q: 0.86}
    sha256:
      image: 1297cdd66dd5aa0b90e3747b26ac38f4227eedaace78c7b52e0c53132dda073e
      noise: 5e3328ff65c54aea475dca30dbd82bebe3719da7062cf3b9e42fa56739fd194a
      psf: 553f4acb536fa69def8310decf89e530997afffae6eeeb1188edeacd3e173abd
