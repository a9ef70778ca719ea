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
    <value>BYTE</value>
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
    <value>unwrap.unw.conncomp</value>
  </property>
  <property name="image_type">
    <value>bil</value>
  </property>
  <property name="fringecut_record">
    <value>{"record_version":1,"version":"0.1.0","command":"unwrap","settings":{"nlooks":"8","reference_pixel":[0,0],"mask":null,"method":"auto","estimate":null,"solver":"auto","goldstein":0.0,"threshold":null,"exponent":1.0,"start":"unwrapped","igram":"/data/example/pair.tif","coherence":null,"width":null,"dtype":null,"byte_order":null,"sidecar":null},"inputs":[["/data/example/pair.tif",2926,1798162851513483476]],"result":{"valid":0.95,"trusted":0.95,"components":1}}</value>
  </property>
  <component name="coordinate1">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>10.0</value>
    </property>
    <property name="delta">
      <value>0.01</value>
    </property>
    <property name="size">
      <value>20</value>
    </property>
    <property name="endingvalue">
      <value>10.2</value>
    </property>
  </component>
  <component name="coordinate2">
    <factorymodule>isceobj.Image</factorymodule>
    <factoryname>createCoordinate</factoryname>
    <property name="startingvalue">
      <value>50.0</value>
    </property>
    <property name="delta">
      <value>-0.02</value>
    </property>
    <property name="size">
      <value>16</value>
    </property>
    <property name="endingvalue">
      <value>49.68</value>
    </property>
  </component>
</imageFile>
