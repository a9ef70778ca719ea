<imageFile>
  <property name="width">
    <value>20</value>
  </property>
  <property name="length">
    <value>16</value>
  </property>
  <property name="number_bands">
    <value>1</value>
  </property>
  <property name="data_type">
    <value>FLOAT</value>
  </property>
  <property name="scheme">
    <value>BIL</value>
  </property>
  <property name="byte_order">
    <value>l</value>
  </property>
  <property name="access_mode">
    <value>read</value>
  </property>
  <property name="family">
    <value>image</value>
  </property>
  <property name="file_name">
    <value>moving.hgt.velocity_std</value>
  </property>
  <property name="image_type">
    <value>bil</value>
  </property>
  <property name="fringecut_record">
    <value>{"record_version":1,"version":"0.1.0","command":"height","settings":{"atmosphere":"auto","height_range":null,"differential":false,"method":"auto","solver":"auto","smoothness":"auto","refinement":"auto","labels":null,"packet_size":8,"threshold":null,"atmosphere_start":"auto","atmosphere_step":"auto","lower_bound":false,"coherence":[0.95],"kz":[0.04,-0.07,0.11,-0.07,0.04],"baseline":[],"nlooks":[16.0],"wavelength":[],"slant_range":[],"look_angle":[],"file":["h20200701_20200101.tif","h20210101_20200701.tif","h20210701_20210101.tif","h20220101_20210701.tif","h20220101_20210101.tif"],"images":false,"bistatic":false,"control_points":[],"width":null,"dtype":null,"byte_order":null,"sidecar":null},"inputs":[["/data/example/h20200701_20200101.tif",2920,1798162853671528906],["/data/example/h20210101_20200701.tif",2920,1798162853672780002],["/data/example/h20210701_20210101.tif",2920,1798162853673897187],["/data/example/h20220101_20210701.tif",2920,1798162853674934082],["/data/example/h20220101_20210101.tif",2920,1798162853675950948],["/data/example/dem.tif",1640,1798162851521427051]],"result":{"valid":1.0,"reliable":1.0,"energy":346.9843306554556,"lower_bound":null,"labels":18,"smoothness":0.077,"undetermined":[],"atmosphere":{"offsets":[0.23952001202532747,0.23527665803303466,0.2335999724784258,0.2451532050905364,0.4774932606995044],"slopes":[0.0,0.0,0.0,0.0,0.0],"energies":[346.9843306554556]},"kz":[0.04,-0.07,0.11,-0.07,0.04],"dates":["2020-01-01","2020-07-01","2021-01-01","2021-07-01","2022-01-01"],"pairs":[[1,0],[2,1],[3,2],[4,3],[4,2]]}}</value>
  </property>
  <component name="coordinate1">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>500000.0</value>
    </property>
    <property name="delta">
      <value>30.0</value>
    </property>
    <property name="size">
      <value>20</value>
    </property>
    <property name="endingvalue">
      <value>500600.0</value>
    </property>
  </component>
  <component name="coordinate2">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>7000000.0</value>
    </property>
    <property name="delta">
      <value>-20.0</value>
    </property>
    <property name="size">
      <value>16</value>
    </property>
    <property name="endingvalue">
      <value>6999680.0</value>
    </property>
  </component>
</imageFile>
